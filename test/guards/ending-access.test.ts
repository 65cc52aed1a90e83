import { expect, test } from "vitest";
import { NEW_PASSWORD, newAddress } from "../accounts/account-server.ts";
import { ACCOUNT, stepOf } from "../accounts/user-flows.ts";
import { newPerson } from "../credentials/federation/federation-server.ts";
import { createApp } from "../support/oauth.ts";
import { useGuardServer } from "./guard-server.ts";

const { server, flows, statusOfKey, link } = useGuardServer();

/** An intruder with all of a user's factors gets and begins all that they can. `findAlive` names what still works. */
async function intrude(user) {
  const { browser, tokens } = await flows.signIn(user);
  const [{ id: sessionId }] = await server.sql(
    "select id from browser_sessions where user_id = $1 order by created_at desc",
    [user.id],
  );
  const keyForm = { name: "Script", permissions: "posts.view" };
  const [key] = /gatehouse_key_\w+/.exec(
    (await flows.submitAt(browser, `${ACCOUNT}/new-key`, keyForm, "/new-key")).html,
  );
  const email = newAddress();
  await flows.submitAt(browser, `${ACCOUNT}/email`, { email }, "/email");
  const addressChange = await flows.linkTo(email, "/confirm-email");
  await flows.askForReset(user.email);
  const reset = await flows.linkTo(user.email, "/reset-password");
  const attempt = await flows.comeBack("open", newPerson({ email: user.email }));
  const connection = await flows.askForProof(attempt, user.email);
  const halfDone = await flows.givePassword(user);
  const request = createApp(server).authorize();
  const withCode = await browser.open(request.url);

  const opens = async (url) => (await browser.open(url)).status === 200;
  const probes = {
    addressChange: () => opens(addressChange),
    reset: () => opens(reset),
    connection: () => opens(connection),
    halfDone: async () => stepOf(await halfDone.browser.open(halfDone.page.url)) !== "password",
    session: async () => stepOf(await browser.open(ACCOUNT)) === "account",
    code: async () => (await request.redeem(withCode)).status === 200,
    accessToken: async () => (await createApp(server).userinfo(tokens.access_token)).status === 200,
    refreshToken: async () => (await createApp(server).refresh(tokens.refresh_token)).status === 200,
    key: async () => (await statusOfKey(key)) === 200,
  };
  async function findAlive() {
    const alive = [];
    for (const [name, works] of Object.entries(probes)) if (await works()) alive.push(name);
    return alive;
  }
  return { sessionId, findAlive };
}

const HELD = ["session", "code", "accessToken", "refreshToken", "key"];
const byAdministrator = (verb) => (user) => server.api.post(`/users/${user.id}/${verb}`);
const byOwner = (page, action, fields) => (user, intruder) =>
  flows.submitAt(user.browser, `${ACCOUNT}/${page}`, fields?.(user, intruder) ?? {}, action);

test.for([
  ["nothing", () => {}, ["addressChange", "reset", "connection", "halfDone", ...HELD]],
  ["an administrator changes the address", ({ id }) => server.api.patch(`/users/${id}`, { email: newAddress() }), HELD],
  ["an administrator ends the sessions", byAdministrator("end-sessions"), ["key"]],
  ["the owner signs that browser out", byOwner("sessions", "/end", (_, { sessionId: id }) => ({ id })), ["key"]],
  ["the owner signs out everywhere", byOwner("sessions", "/end-all"), ["key"]],
  ["the owner removes the factor", byOwner("security", "/totp/remove"), ["key"]],
  ["the owner disconnects a provider", byOwner("security", "/providers/unlink"), ["key"]],
  ["an administrator resets the factors", byAdministrator("reset-factors"), []],
  ["an administrator sets a password", ({ id }) => server.api.patch(`/users/${id}`, { password: NEW_PASSWORD }), []],
  [
    "the owner changes the password",
    byOwner("password", "/password", ({ password }) => ({ current_password: password, password: NEW_PASSWORD })),
    [],
  ],
  ["the user is disabled for a while", (user) => byAdministrator("disable")(user).then(byAdministrator("enable")), []],
  ["the user is deleted", ({ id }) => server.api.delete(`/users/${id}`), []],
])("what an intruder still has after %s", async ([, throwOut, left]) => {
  const user = await server.addUser();
  const { browser } = await flows.signIn(user);
  await link(browser, "staff", newPerson());
  await flows.enrol(user, browser);
  const intruder = await intrude(user);
  await throwOut({ ...user, browser }, intruder);
  expect(await intruder.findAlive()).toEqual(left);
});
