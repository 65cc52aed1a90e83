import { describe, expect, test } from "vitest";
import { ACCOUNT, stepOf } from "../../accounts/user-flows.ts";
import { claimsOf } from "../../support/oauth.ts";
import { deliver, federatedFlowsOn } from "./federated-flows.ts";
import { newPerson, STAFF, useFederationServer } from "./federation-server.ts";

const roles = { claim: "groups", map: { newsroom: ["author"], desk: ["editor"] } };
const server = useFederationServer({
  providers: { staff: { ...STAFF, scopes: ["email", "profile", "groups"], roles } },
});
const flows = federatedFlowsOn(server);
const { arrive, askForProof, comeBack, confirmProof, signInThrough } = flows;

const SECURITY = `${ACCOUNT}/security`;

const subjectsOf = async ({ id }) =>
  (await server.sql("select subject from identities where user_id = $1", [id])).map(({ subject }) => subject);
const rolesOf = async ({ id }) =>
  (await server.sql("select role from role_assignments where subject_id = $1", [id])).map(({ role }) => role);
const giveCode = async (attempt, user) =>
  arrive({ ...attempt, page: await attempt.page.submit({ code: await flows.freshCode(user) }) });

describe("an account with a second factor", () => {
  test("gains a trusted identity, and its roles, only once that factor is given", async () => {
    const user = await flows.enrol(await server.addUser());
    const person = newPerson({ email: user.email, groups: ["desk"] });
    const attempt = await comeBack("staff", person);
    expect(attempt.page.text).toContain("Signing in connects staff to your account");
    await attempt.page.submit({ code: "wrong" });
    expect([await subjectsOf(user), await rolesOf(user)]).toEqual([[], []]);

    expect(claimsOf((await giveCode(attempt, user)).tokens).roles).toContain("editor");
    expect(await subjectsOf(user)).toEqual([person.sub]);
    expect((await server.mailbox.take(user.email, "provider was connected")).text).toContain("disconnect it");
  });

  test("keeps its link against a mailbox alone, and is told when the link is replaced", async () => {
    const user = await server.addUser();
    const [first, second] = ["newsroom", "desk"].map((group) => newPerson({ email: user.email, groups: [group] }));
    await signInThrough("staff", first);
    await flows.enrol(user);
    const begun = await comeBack("staff", second);
    const attempt = await confirmProof(begun, await askForProof(begun, user.email));
    expect([await subjectsOf(user), await rolesOf(user)]).toEqual([[first.sub], ["author"]]);

    await giveCode(attempt, user);
    expect([await subjectsOf(user), await rolesOf(user)]).toEqual([[second.sub], ["editor"]]);
    expect((await server.lastAudit("user.provider_unlinked")).target_id).toBe(user.id);
    await server.mailbox.take(user.email, "provider was disconnected");
  });

  test("gains nothing from a mailed link whose sign-in has ended", async () => {
    const user = await flows.enrol(await server.addUser());
    const attempt = await comeBack("facebook", newPerson({ email: user.email }));
    const link = await askForProof(attempt, user.email);
    await arrive({ ...attempt, page: await attempt.page.submit(await server.addUser()) });
    expect((await confirmProof(attempt, link)).page.text).toContain("nothing is connected yet");
    expect(await subjectsOf(user)).toEqual([]);
  });

  test("is not opened by a code once the identity that came first is dropped", async () => {
    const user = await flows.enrol(await server.addUser());
    const { page } = await comeBack("google", newPerson({ email: user.email }));
    await page.submit({}, "/drop-identity");
    expect(stepOf(await page.submit({ code: await flows.freshCode(user) }))).toBe("password");
  });
});

test("the sign-in page tells of a waiting identity, and can drop it", async () => {
  const user = await server.addUser();
  const attempt = await comeBack("facebook", newPerson({ email: user.email }));
  const told = await attempt.page.follow("another way");
  expect(told.text).toContain("Signing in connects Facebook to your account. Do not connect Facebook");
  const plain = await told.submit({}, "/drop-identity");
  expect(plain.text).not.toContain("Signing in connects");
  await arrive({ ...attempt, page: await plain.submit(user) });
  expect(await subjectsOf(user)).toEqual([]);
});

describe("a link from a provider's former issuer", () => {
  async function withDeadLink() {
    const person = newPerson();
    const user = await signInThrough("google", person);
    await server.sql("insert into identities values ('staff', 'https://former.example', $1, $1)", [user.id]);
    return { ...user, email: person.email };
  }

  test("is not shown as connected, and does not let the last working one go", async () => {
    const user = await withDeadLink();
    const page = await user.browser.open(SECURITY);
    const connected = page.forms.filter(({ action }) => action.pathname.endsWith("/unlink"));
    expect(connected.map(({ fields }) => fields.provider)).toEqual(["google"]);
    const { stdout } = await server.run(["user", "show", user.id, "--json"]);
    expect(JSON.parse(stdout).providers).toEqual(["google"]);
    expect((await page.submit({}, "/unlink")).status).toBe(409);
  });

  test("does not let the last passkey go", async () => {
    const user = await withDeadLink();
    await server.sql("delete from identities where user_id = $1 and provider = 'google'", [user.id]);
    await flows.enrol(user, user.browser);
    await server.sql("insert into passkeys values ($1, $1, 'Laptop', '', 0, '{}', false)", [user.id]);
    expect((await flows.submitAt(user.browser, SECURITY, {}, "/passkey/remove")).status).toBe(409);
  });

  test("gives way to a trusted identity from the present one", async () => {
    const user = await withDeadLink();
    const person = newPerson({ email: user.email });
    expect((await signInThrough("staff", person)).id).toBe(user.id);
    expect(await subjectsOf(user)).toContain(person.sub);
  });
});

test("connecting is audited as failed where the browser comes back without its session", async () => {
  const user = await server.addUser();
  const { browser } = await flows.signIn(user);
  const left = await flows.submitAt(browser, SECURITY, { provider: "staff" }, "/providers/link");
  const answer = await flows.answerAt(left, { person: newPerson() });
  for (const key of browser.cookies.keys()) if (key.includes("session")) browser.cookies.delete(key);
  expect((await deliver(browser, answer)).text).toContain("This sign-in has expired");
  expect(await server.lastAudit("user.provider_link_failed")).toMatchObject({
    target_id: user.id,
    details: { provider: "staff", problem: "session_ended" },
  });
  expect(await subjectsOf(user)).toEqual([]);
});
