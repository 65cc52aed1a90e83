import { describe, expect, test } from "vitest";
import { NEW_PASSWORD, useAccountServer } from "../accounts/account-server.ts";
import { ACCOUNT, backupCodesOf, offeredSecretOf, PATIENTLY, stepOf, userFlowsOn } from "../accounts/user-flows.ts";
import { awaitRoomInStep, totpCode } from "../support/totp.ts";

const server = useAccountServer();
const { givePassword, signIn, enrol } = userFlowsOn(server);

const secretsOn = (page) => [...backupCodesOf(page), ...(page.text.match(/gatehouse_key_\w+/g) ?? [])];

async function openAs(user, path) {
  const { browser } = await signIn(user);
  return { browser, page: await browser.open(ACCOUNT + path) };
}

describe("a form that makes a secret", () => {
  const KEY = { name: "Script", permissions: "posts.view" };

  test.for([
    ["backup codes", "/security", "/backup-codes", {}],
    ["a new key", "/new-key", "/new-key", KEY],
    ["a rotated key", "/keys", "/keys/rotate", {}],
  ])("makes %s once, however often it is sent, and again from a fresh page", async ([, path, action, fields]) => {
    const user = await server.addUser({ roles: ["viewer"] });
    const { browser } = await signIn(user);
    await server.addApiKey(user);
    if (action === "/backup-codes") await enrol(user, browser);
    const page = await browser.open(ACCOUNT + path);
    const clicks = await Promise.all([1, 2, 3].map(() => page.submit(fields, action)));
    expect(clicks.filter((answer) => secretsOn(answer).length > 0)).toHaveLength(1);

    const before = await server.stateOf(user);
    const reloaded = await page.submit(fields, action);
    expect([reloaded.status, secretsOn(reloaded)]).toEqual([409, []]);
    expect(reloaded.text).toContain("was sent already");
    expect(await server.stateOf(user)).toEqual(before);
    expect(secretsOn(await (await browser.open(ACCOUNT + path)).submit(fields, action))).not.toEqual([]);
  });

  test("is not used up by a failure of the server", async () => {
    const { page } = await openAs(await server.addUser({ roles: ["viewer"] }), "/new-key");
    await server.sql(`
      create function fail() returns trigger language plpgsql as $$ begin raise admin_shutdown; end $$;
      create trigger outage before insert on api_keys execute function fail()`);
    const { status } = await page.submit(KEY).finally(() => server.sql("drop function fail cascade"));
    expect(status).toBe(503);
    expect(secretsOn(await page.submit(KEY))).toHaveLength(1);
    await server.sql("update replay_records set expires_at = expires_at - interval '10 minutes'");
    expect((await page.submit(KEY)).status).toBe(409);
  });

  test("is not used up by being refused", async () => {
    const { page } = await openAs(await server.addUser({ roles: ["viewer"] }), "/new-key");
    for (const _ of [1, 2]) expect((await page.submit({ name: "Script" })).status).toBe(400);
    expect(secretsOn(await page.submit(KEY))).toHaveLength(1);
  });
});

describe("changing a password", () => {
  test("needs the present one, whose guesses are limited and audited", async () => {
    const user = await server.addUser();
    const { page } = await openAs(user, "/password");
    const before = await server.stateOf(user);
    const statuses = [(await page.submit({ password: NEW_PASSWORD })).status];
    for (const guess of ["a", "b", "c", "d", user.password])
      statuses.push((await page.submit({ current_password: guess, password: NEW_PASSWORD })).status);
    expect(statuses).toEqual([400, 400, 400, 400, 400, 429]);
    expect(await server.stateOf(user)).toEqual(before);
    expect(
      await server.sql("select from audit_log where action = 'sign_in.failed' and target_id = $1", [user.id]),
    ).toHaveLength(5);
  });

  test("works with the present one", async () => {
    const user = await server.addUser();
    const { page } = await openAs(user, "/password");
    expect(page.html).toMatch(/name="current_password" type="password" autocomplete="current-password"/);
    await page.submit({ current_password: user.password, password: NEW_PASSWORD });
    expect(stepOf((await givePassword({ ...user, password: NEW_PASSWORD })).page)).toBe("code");
  });

  test("asks for none where the account has none", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    await server.sql("delete from passwords where user_id = $1", [user.id]);
    const page = await browser.open(`${ACCOUNT}/password`);
    expect(page.html).not.toContain("current_password");
    expect((await page.submit({ password: NEW_PASSWORD })).text).toContain("Your password is changed");
  });
});

test("with totp.drift_steps at 0, only the present code enrols and signs in", async () => {
  const user = await server.addUser();
  const { browser, page: offer } = await openAs(user, "/totp");
  await server.setSetting("totp.drift_steps", 0);
  await server.setSetting("branding.name", "Punctual");
  await expect.poll(async () => (await browser.open(ACCOUNT)).text, PATIENTLY).toContain("Punctual");
  const secret = offeredSecretOf(offer);
  const tryCodes = async (page) => {
    await awaitRoomInStep();
    const answers = [];
    for (const steps of [-1, 1, 0]) answers.push((await page.submit({ code: totpCode(secret, steps) })).status === 400);
    expect(answers, "refused").toEqual([true, true, false]);
  };
  await tryCodes(offer);
  await server.sql("update totp_secrets set last_step = 0 where user_id = $1", [user.id]);
  await tryCodes((await givePassword(user)).page);
});
