import { describe, expect, test } from "vitest";
import { NEW_PASSWORD, useAccountServer } from "../accounts/account-server.ts";
import { ACCOUNT, PATIENTLY, userFlowsOn } from "../accounts/user-flows.ts";
import { createBrowser } from "../support/browser.ts";

const server = useAccountServer({ settings: {} });
const { givePassword, signIn, submitAt, askForReset, linkTo } = userFlowsOn(server);

const mailsTo = async ({ email }, subject) =>
  (await server.mailbox.all(email)).filter((mail) => mail.subject === subject);
const audited = (action, id) =>
  server.sql("select details from audit_log where action = $1 and target_id = $2", [action, id]);

describe("a sign-in from a new device", () => {
  const noticesTo = (user) => mailsTo(user, "Sign-in from a new device");

  test("is mailed and audited, but not the account's first, a known browser's or a half-done one", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    await givePassword(user, { client: "vault" });
    await submitAt(browser, `${ACCOUNT}/sessions`, {}, "/end-all");
    await server.sql("update users set credential_epoch = credential_epoch + 3 where id = $1", [user.id]);
    await signIn(user, { browser });
    expect(await noticesTo(user)).toEqual([]);

    await signIn(user, {
      browser: createBrowser(server, { "user-agent": "Mozilla/5.0 (Windows NT 10.0) Firefox/130.0" }),
    });
    expect(await noticesTo(user)).toMatchObject([{ text: expect.stringContaining("Firefox on Windows") }]);
    expect(await audited("user.new_device_seen", user.id)).toHaveLength(1);
  });

  test("is one in a browser that knows only another account", async () => {
    const user = await server.addUser();
    await signIn(user);
    const { browser } = await signIn(await server.addUser());
    await submitAt(browser, `${ACCOUNT}/sessions`, {}, "/end-all");
    await signIn(user, { browser });
    expect(await noticesTo(user)).toHaveLength(1);
  });

  test("is not one in the browser that has just reset the password", async () => {
    const user = await server.addUser();
    await signIn(user);
    const { browser } = await askForReset(user.email);
    await submitAt(browser, await linkTo(user.email, "/reset-password"), { password: NEW_PASSWORD });
    await signIn({ ...user, password: NEW_PASSWORD }, { browser });
    expect(await noticesTo(user)).toEqual([]);
  });

  test("is reported for an account that is older than the audit log", async () => {
    const user = await server.addUser();
    await server.sql("update users set created_at = now() - interval '2 years' where id = $1", [user.id]);
    await signIn(user);
    expect(await noticesTo(user)).toHaveLength(1);
  });

  test("is mailed five times a day at most, and always audited", async () => {
    const user = await server.addUser();
    await signIn(user);
    await Promise.all(Array.from({ length: 8 }, () => signIn(user)));
    expect(await noticesTo(user)).toHaveLength(5);
    expect(await audited("user.new_device_seen", user.id)).toHaveLength(8);
  });

  test("is not reported with sessions.new_device_notice off", async () => {
    const user = await server.addUser();
    const { browser } = await signIn(user);
    await server.setSetting("sessions.new_device_notice", false);
    await server.setSetting("branding.name", "Quiet");
    await expect.poll(async () => (await browser.open(ACCOUNT)).text, PATIENTLY).toContain("Quiet");
    await signIn(user);
    expect(await noticesTo(user)).toEqual([]);
  });
});

test("an API key's owner is reminded once in good time, and again after a rotation", async () => {
  const remindersTo = (user) => mailsTo(user, "An API key expires soon");
  const setTimes = (id, ageDays, daysLeft) =>
    server.sql(
      "update api_keys set issued_at = now() - make_interval(days => $2), expires_at = now() + make_interval(days => $3) where id = $1",
      [id, ageDays, daysLeft],
    );
  const addKey = async (owner, ...times) => {
    const id = await server.addApiKey(owner);
    await setTimes(id, ...times);
    return id;
  };
  const [user, early] = [await server.addUser(), await server.addUser()];
  await addKey(early, 70, 20);
  await addKey(early, 1, 6);
  const id = await addKey(user, 80, 10);
  const machineKey = await addKey({ id: "indexer" }, 80, 11);

  // The task runs at each start.
  const replicas = await Promise.all([server.serve(), server.serve()]);
  await expect
    .poll(() => audited("client.api_key_expiring", "indexer"), PATIENTLY)
    .toMatchObject([{ details: { key_id: machineKey } }]);
  await expect
    .poll(() => [server, ...replicas].map(({ output }) => output.stdout + output.stderr).join())
    .toContain("API key expires soon");
  const reminders = await remindersTo(user);
  expect(reminders).toMatchObject([{ link: `${ACCOUNT}/keys`, text: expect.stringContaining("(…abcd)") }]);
  expect(reminders[0].text).not.toContain("Script");
  expect(await remindersTo(early)).toEqual([]);

  await submitAt((await signIn(user)).browser, `${ACCOUNT}/keys`, {}, "/keys/rotate");
  await setTimes(id, 85, 5);
  await server.serve();
  await expect.poll(() => remindersTo(user), PATIENTLY).toHaveLength(2);
  expect(await audited("client.api_key_expiring", "indexer")).toHaveLength(1);
});
