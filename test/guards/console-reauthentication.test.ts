import { expect, test } from "vitest";
import { ISSUER } from "../accounts/account-server.ts";
import { postForm, stepOf, typedIn, userFlowsOn } from "../accounts/user-flows.ts";
import { useAdminServer } from "../admin/resources/admin-server.ts";
import { createBrowser } from "../support/browser.ts";
import { whileStale } from "./stale-sign-in.ts";

const CONSOLE = `${ISSUER}/admin`;
const TYPED_PASSWORD = "violet-harbour-pencil-73";
const server = useAdminServer();
const { signIn, enrol, freshCode } = userFlowsOn(server);

async function newAdministrator() {
  const user = await enrol(await server.addUser({ roles: ["gatehouse-admin"] }));
  return { user, browser: (await signIn(user)).browser };
}

async function finishSignIn(page, user) {
  expect(stepOf(page), page.text).toBe("password");
  const second = await page.submit({ email: user.email, password: user.password });
  expect(stepOf(second)).toBe("second-factor");
  return second.submit({ code: await freshCode(user) });
}

const statusOf = async (path) => (await server.api.send("GET", path)).status;
const loseSession = ({ cookies }) => {
  for (const [key, { name }] of cookies) if (name.includes("gatehouse_session")) cookies.delete(key);
};
const countHeld = async () => (await server.sql("select from short_lived where length(value) > 20000")).length;
const BULKY = { name: "bulky", description: "x".repeat(20_000) };

test("every kind of form waits for a new sign-in, comes back as it was, and acts only when it is sent again", async () => {
  const { user, browser } = await newAdministrator();
  const [locked, leaver] = [
    await server.addUser({ roles: ["gatehouse-admin"] }),
    await server.addUser({ roles: ["gatehouse-admin"] }),
  ];
  await server.api.post(`/users/${locked.id}/disable`);
  const role = await server.addRole();
  const file = Buffer.from("email,roles\nuploaded@example.com,gatehouse-admin\n").toString("base64");
  const at = (path) => browser.open(CONSOLE + path);
  const isDisabled = async ({ id }) => (await server.api.get(`/users/${id}`)).disabled;
  const cell = `name=${role}&permission=gatehouse.users.read`;
  const typed = {
    email: "typed@example.com",
    password: TYPED_PASSWORD,
    roles: "gatehouse-admin",
    email_verified: "on",
  };
  const cases = [
    [
      await at("/do/user-create"),
      typed,
      "",
      'value="typed@example.com"',
      async () => (await statusOf("/users/typed@example.com")) === 200,
    ],
    [await at(`/users/${locked.id}`), {}, "/user-enable", locked.id, async () => !(await isDisabled(locked))],
    [
      await (await at(`/users/${leaver.id}`)).submit({}, "/user-disable"),
      {},
      "",
      `Disable ${leaver.email}?`,
      () => isDisabled(leaver),
    ],
    [
      await at("/grid"),
      { cell },
      "/grid-attach",
      "gatehouse.users.read",
      async () => (await server.api.get(`/roles/${role}`)).permissions.length > 0,
    ],
    [
      await (await at("/import")).submit({ file, file_name: "staff.csv" }),
      {},
      "/import",
      "staff.csv",
      async () => (await statusOf("/users/uploaded@example.com")) === 200,
    ],
  ];
  const signInPages = await whileStale(server, () =>
    Promise.all(cases.map(([page, fields, action]) => page.submit(fields, action))),
  );

  for (const [index, [, , , shown, isDone]] of cases.entries()) {
    const back = await finishSignIn(signInPages[index], user);
    expect(back.html).toContain(shown);
    expect(back.html).not.toContain(TYPED_PASSWORD);
    expect(await isDone(), shown).toBe(false);
    const sent = await back.submit(index === 0 ? { ...typed, password: "" } : {});
    expect(await isDone(), sent.text).toBe(true);
    expect((await browser.open(back.url)).status, shown).toBe(404);
  }
  expect((await signIn(typed)).tokens.access_token).toBeDefined();
}, 180_000);

test("a form whose session had ended comes back to its author alone, in that browser", async () => {
  const { user, browser } = await newAdministrator();
  const other = await newAdministrator();
  const form = await browser.open(`${CONSOLE}/do/user-create`);
  loseSession(browser);
  const back = await finishSignIn(await form.submit({ email: "late@example.com", password: TYPED_PASSWORD }), user);
  expect(typedIn(back, "email")).toBe("late@example.com");
  expect((await other.browser.open(back.url)).status).toBe(404);
  expect((await (await signIn(user)).browser.open(back.url)).status).toBe(404);

  // The first page is of the old session, as in a second tab.
  const stale = await form.submit({ email: "tab@example.com" });
  expect([typedIn(stale, "email"), await statusOf("/users/tab@example.com")]).toEqual(["tab@example.com", 404]);

  const mistaken = await back.submit({ email: "not an address" });
  expect([mistaken.status, mistaken.text.includes("is kept")]).toEqual([400, true]);
  loseSession(browser);
  expect((await finishSignIn(await browser.open(back.url), other.user)).status).toBe(404);
});

test("a password that is no longer kept is asked for again, and nobody is created without it", async () => {
  const { user, browser } = await newAdministrator();
  const form = await browser.open(`${CONSOLE}/do/user-create`);
  const bulky = await browser.open(`${CONSOLE}/do/roles-create`);
  loseSession(browser);
  const back = await finishSignIn(await form.submit({ email: "slow@example.com", password: TYPED_PASSWORD }), user);
  for (let count = 0; count < 12; count += 1) await bulky.submit(BULKY);
  expect(await countHeld()).toBe(8);
  const sent = await back.submit({ email: "slow@example.com" });
  expect([sent.status, typedIn(sent, "email"), await statusOf("/users/slow@example.com")]).toEqual([
    400,
    "slow@example.com",
    404,
  ]);
  expect(sent.text).toContain("no longer kept");
});

test("nothing is held for a stranger, another site, a changed token, or someone who is no administrator any more", async () => {
  const { user, browser } = await newAdministrator();
  const [{ action, fields }] = (await browser.open(`${CONSOLE}/do/roles-create`)).forms;
  loseSession(browser);
  const before = await countHeld();
  const post = (from, more, headers) => from.send(action, { ...postForm({ ...fields, ...BULKY, ...more }), headers });
  const answers = [
    await post(createBrowser(server)),
    await post(browser, {}, { origin: "https://other.example", "sec-fetch-site": "cross-site" }),
    await post(browser, { csrf: fields.csrf.replace(".", ".20") }),
  ];
  await server.api.delete(`/subjects/${user.id}/roles/gatehouse-admin`);
  answers.push(await post(browser));
  expect(answers.map(({ headers }) => new URL(headers.get("location")).searchParams.get("state"))).toEqual(
    Array(4).fill("/admin"),
  );
  expect(await countHeld()).toBe(before);
});

test("reloading a page that showed a secret makes no other", async () => {
  const { user, browser } = await newAdministrator();
  const at = (path) => browser.open(CONSOLE + path);
  const sendTwice = async (page, fields) => {
    const first = await page.submit(fields);
    expect(first.text).toContain("This is the only time");
    const [{ count }] = await server.sql("select count(*) from audit_log where actor_id = $1", [user.id]);
    const again = await page.submit(fields);
    expect(await server.sql("select count(*) from audit_log where actor_id = $1", [user.id])).toEqual([{ count }]);
    expect(again.text).toContain("has been sent already");
  };
  const key = { owner: user.id, name: "Script", permissions: "posts.view" };
  await sendTwice(await at("/do/key-create"), key);
  await sendTwice(await at("/do/key-create"), key);
  await sendTwice(await (await at("/api-keys")).submit({}, "/key-rotate"), {});
  await sendTwice(await at("/do/clients-create"), { id: "reloaded", type: "machine" });
  await sendTwice(await (await at("/clients/reloaded")).submit({}, "/secret-rotate"), { grace: "1h" });
});
