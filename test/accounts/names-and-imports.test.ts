import { afterAll, describe, expect, test } from "vitest";
import { startUpstreamProvider, UPSTREAM_SECRET } from "../credentials/federation/upstream-provider.ts";
import { PASSWORD } from "../support/blog-config.ts";
import { createBrowser } from "../support/browser.ts";
import { createMailbox } from "../support/mailbox.ts";
import { createApp, outcomeOf } from "../support/oauth.ts";
import { freePort } from "../support/server.ts";
import { NEW_PASSWORD, peopleConfig, sharePeopleServer } from "./people-server.ts";

const port = await freePort();
const upstream = await startUpstreamProvider([`http://localhost:${port}/federation/staff/callback`]);
afterAll(() => upstream.close());
const config = peopleConfig();
config.providers = {
  staff: { type: "oidc", issuer: upstream.issuer, client_id: "gatehouse", client_secret: UPSTREAM_SECRET },
};
Object.assign(config.settings, { private_destinations: ["localhost"], registration_form: { names: "optional" } });
const { server, api, attempt } = sharePeopleServer(config, { PORT: String(port) });
const web = createApp(server);

const userOf = async (name) => (await api("GET", `/users/${name}`)).body;
const upload = (text) =>
  api("POST", "/user-imports", { file: Buffer.from(text).toString("base64"), skip_invalid: true });
const lines = (...records) => records.map((record) => JSON.stringify(record)).join("\n");

describe("an import", () => {
  test("leaves a taken username behind, and refuses only a record that has no email address", async () => {
    const usernames = ["john", "John", "web", "kim", "77"];
    const file = lines(
      ...usernames.map((username, at) => ({ email: `clash${at}@example.com`, username })),
      { id: "77", email: "clash5@example.com" },
      { username: "operator" },
    );
    const { body, text } = await upload(file);
    expect(body.users, text).toEqual({ new: 6, present: 0, invalid: 1 });
    expect(text).toContain("The user or client operator has or had this username as an id.");
    expect(text).toContain("Give them another username");
    for (const at of usernames.keys())
      expect((await userOf(`clash${at}@example.com`)).username).toBe(at === 0 ? "john" : null);
    const again = await upload(file);
    expect(again.body.users).toEqual({ new: 0, present: 6, invalid: 1 });
    expect(again.text).not.toContain("Give them another username");
  });

  test("reads a second name for a column as a fallback", async () => {
    await upload("Email,Username,User Name,Phone,Phone Number\nb@example.com,bea,Bea One,555 0100,555 0101\n");
    expect(await userOf("bea")).toMatchObject({ phone_number: "555 0101" });
    await upload("User Name,Phone\ncy,555 0102\n");
    expect(await userOf("cy")).toMatchObject({ phone_number: "555 0102" });
    const odd = {
      phone: "555 0100",
      phone_number: "555 0103",
      given_name: 5,
      family_name: {},
      must_change_password: "?",
    };
    await upload(lines({ email: "odd@example.com", ...odd }));
    expect(await userOf("odd@example.com")).toMatchObject({
      phone_number: "555 0103",
      given_name: "5",
      family_name: null,
    });
  });

  test.each([
    ["username,notify_by\nkim2,email\nlee2,sms\n", 2],
    ["username,notify_by\nlee3,sms\nkim3,email\n", 2],
    ["Username,exporter\nEmail,Name\ntitled@example.com,Titled\n", 1],
    ['Username,exporter\nemail,name,attributes.note\nnoted@example.com,Noted,"one\ntwo\nthree"\n', 1],
  ])("tells the header from rows and titles in %j", async (file, count) => {
    expect((await upload(file)).body.users).toEqual({ new: count, present: 0, invalid: 0 });
  });

  test("stores a name that follows the given and family names, until another is chosen", async () => {
    await upload("username,first_name,last_name\nsam,Sam,Sample\n");
    const nameAfter = async (fields) => (await api("PATCH", "/users/sam", fields)).body.name;
    expect(await nameAfter({ family_name: "Example" })).toBe("Sam Example");
    expect(await nameAfter({ name: "Sam Example", given_name: null })).toBe("Example");
    expect(await nameAfter({ name: "Captain", given_name: "Sam" })).toBe("Captain");
    expect(await nameAfter({ family_name: "Sample" })).toBe("Captain");
  });
});

test("a provider's names start the form, typed ones replace them, and an owner who takes over is asked afresh", async () => {
  const email = "claimed@example.com";
  const browser = createBrowser(server);
  const atProvider = await browser.open(`${(await browser.open(web.authorize().url)).url}/federation/staff`);
  const person = { sub: "s1", email, name: "Dr Robin Sample", given_name: "Robin", family_name: "Sample" };
  const { action, fields } = await upstream.visit(atProvider.url, { person });
  const asked = await browser.open(`${action}?${new URLSearchParams(fields)}`);
  expect(asked.text).toContain("Complete your account");
  for (const name of ["Robin", "Sample"]) expect(asked.html).toContain(`value="${name}"`);
  expect(outcomeOf(await asked.submit({ given_name: "Robin", family_name: "Example" }))).toBe("code");
  expect(await server.sql(`select name, given_name, family_name from users where email = '${email}'`)).toEqual([
    { name: null, given_name: "Robin", family_name: "Example" },
  ]);

  const owner = createBrowser(server);
  await (await owner.open(`${(await owner.open(web.authorize().url)).url}/forgot`)).submit({ email });
  await (await owner.open((await createMailbox(server).take(email)).link)).submit({ password: NEW_PASSWORD });
  expect((await attempt(email, NEW_PASSWORD)).text).toContain("Complete your account");
});

test("a first email address is said to be added", async () => {
  const browser = createBrowser(server);
  await web.signIn({ browser, email: "kim", password: PASSWORD });
  await (await browser.open("/account/email")).submit({ email: "first@example.com" });
  const page = await browser.open((await createMailbox(server).take("first@example.com")).link);
  expect(page.text).toContain("Add first@example.com to your account");
  expect((await page.submit()).text).toContain("Your email address is added");
});

test("the forgot-password page asks for an email address or a username", async () => {
  const browser = createBrowser(server);
  const form = await browser.open(`${(await browser.open(web.authorize().url)).url}/forgot`);
  expect((await form.submit({ email: "kim sample" })).text).toContain("Enter your email address or your username.");
});
