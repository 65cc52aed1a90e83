import { decodeJwt } from "jose";
import { generateSync } from "otplib";
import { ACCOUNT, offeredSecretOf, stepOf } from "../../accounts/user-flows.ts";
import { deliver } from "../../credentials/federation/federated-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { addAuthenticator, findMissingFactor, linkIdentity } from "./account-rules.ts";
import { end } from "./endings.ts";
import { pick } from "./world.ts";

export const SCOPE = "openid offline_access";

export const hasForm = (page, action) => page.forms.some((form) => form.action.pathname.endsWith(action));
export const backupCodesOn = ({ html }) => [...html.matchAll(/<li><code>([^<]+)</g)].map(([, code]) => code);

/** A code whose earlier use is forgotten, so that nobody waits for the clock. */
export async function freshCode({ stage }, account, secret) {
  await stage.server.sql("update totp_secrets set last_step = 0 where user_id = $1", [account.id]);
  return generateSync({ secret });
}

/** Opens the app's sign-in in a new browser. `shown` gathers what the person proves on the way. */
export async function beginSignIn({ stage }, person) {
  const browser = createBrowser(stage.server);
  const request = stage.app.authorize({ scope: SCOPE });
  return { person, browser, request, shown: {}, page: await browser.open(request.url) };
}

export async function givePassword(signIn, account) {
  signIn.shown.password = signIn.person.passwords.get(account);
  signIn.page = await signIn.page.submit({ email: account.email, password: signIn.shown.password });
}

/** What a provider answers for a person who gives it an address. With `staff`, the trusted one maps them a role. */
export function visitProvider({ stage }, { subject }, { url }, { email, staff }) {
  return stage.visitProvider(url, { sub: subject, email, email_verified: true, groups: staff ? ["staff"] : [] });
}

export async function goThroughProvider(world, signIn, { provider, email, staff }) {
  const { person, browser, page, shown } = signIn;
  const left = await browser.open(page.links.find(({ url }) => url.pathname.endsWith(`/federation/${provider}`)).url);
  const trusted = provider === "trusted";
  Object.assign(shown, { identity: { provider, subject: person.subject }, mailbox: trusted ? email : undefined });
  Object.assign(signIn, { email, mapsRole: trusted && staff });
  if (signIn.mapsRole) world.givers.add(world.people.operator);
  signIn.page = await deliver(browser, await visitProvider(world, person, left, { email, staff }));
}

/**
 * Goes as far as the person can with what they know, and returns the session if they get in. `second` is what they
 * offer when a second factor is asked for: `authenticator`, `backup code`, or `nothing` for now.
 */
export async function carryOn(world, signIn, second = "authenticator") {
  const { person, shown } = signIn;
  const step = stepOf(signIn.page);
  const account = world.accounts.find(({ email }) => email && signIn.page.text.includes(` ${email}`));
  if (step === "second-factor" && account) {
    const backupCode = second === "backup code" ? person.backupCodes.get(account)?.pop() : undefined;
    const authenticator = second === "nothing" || backupCode ? undefined : person.authenticators.get(account);
    Object.assign(shown, { backupCode, authenticator });
    const code = backupCode ?? (authenticator && (await freshCode(world, account, authenticator)));
    const { url } = signIn.page;
    if (code) signIn.page = await signIn.page.submit({ code }, "/code");
    if (stepOf(signIn.page) === step) world.hold("half-done sign-in", person, account, { signIn, url });
  } else if (step === "enrol" && account) await enrolOnTheWay(world, signIn, account);
  return stepOf(signIn.page) === "code" ? arrive(world, signIn) : undefined;
}

async function enrolOnTheWay(world, signIn, account) {
  const secret = offeredSecretOf(signIn.page);
  const page = await signIn.page.submit({ code: generateSync({ secret }) }, "/enrol-totp");
  const backupCodes = backupCodesOn(page);
  if (backupCodes.length === 0) return;
  // A factor that someone added without the right to does not become what the account requires.
  if (!findMissingFactor(account, signIn.shown)) {
    addAuthenticator(signIn.person, account, secret, backupCodes);
    end(world, account, "adding the first factor");
  }
  signIn.shown.authenticator = secret;
  signIn.page = await page.follow("Continue");
}

/** Records what a finished sign-in has earned, and which factor it got by without. */
async function arrive(world, { person, browser, request, page, shown, email, mapsRole }) {
  const { body: tokens } = await request.redeem(page);
  const id = decodeJwt(tokens.id_token).sub;
  const account = world.accounts.find((known) => known.id === id) ?? register(world, id, email, shown);
  const missing = findMissingFactor(account, shown);
  if (shown.identity && !missing) linkIdentity(account, shown);
  if (mapsRole) world.givers.add(world.people.operator);
  account.backupCodes.delete(shown.backupCode);
  const secondFactor = Boolean(shown.authenticator ?? shown.backupCode);
  const session = world.hold("session", person, account, { browser, origin: {}, missing, secondFactor });
  holdTokens(world, session, tokens);
  return session;
}

function register(world, id, email, { identity, mailbox }) {
  if (!identity) throw new Error(`a sign-in with no provider opened the unknown account ${id}`);
  const identities = new Map([[identity.provider, identity.subject]]);
  return world.addAccount({ id, email, identities, standing: mailbox === email ? "proved" : "claimed" });
}

/** Whatever is got with a holding rests on the same proof. */
export function derive(world, { holder, account, origin, missing, secondFactor }, kind, fields) {
  return world.hold(kind, holder, account, { origin, missing, secondFactor, ...fields });
}

export function holdTokens(world, from, { access_token, refresh_token }) {
  if (refresh_token) derive(world, from, "refresh token", { secret: refresh_token });
  derive(world, from, "access token", { secret: access_token });
}

export async function signInWithPassword(world, person, account, second) {
  const signIn = await beginSignIn(world, person);
  await givePassword(signIn, account);
  return carryOn(world, signIn, second);
}

export const isSignedIn = async ({ browser }) => (await browser.send(`${ACCOUNT}/data`)).status === 200;

/** One of a person's sessions. Someone who has none first signs in to their own account, if they can. */
export async function findSession(world, by, index = 0) {
  const person = world.people[by];
  const sessions = world.held(["session"], ({ holder }) => holder === person);
  const session = pick(sessions, index);
  if (session) {
    session.alive = await isSignedIn(session);
    return session.alive ? session : findSession(world, by, index);
  }
  const account = world.findAccount("self", by);
  return person.passwords.has(account) ? signInWithPassword(world, person, account) : undefined;
}

/** Posts a form of the account pages, with the session's token, whether or not a page offers that form. */
export async function postToAccount({ browser }, path, fields = {}) {
  const { forms } = await browser.send(`${ACCOUNT}/sessions`);
  const { id: _, ...hidden } = forms.find(({ action }) => action.pathname.endsWith("/end-all"))?.fields ?? {};
  const body = new URLSearchParams({ ...hidden, ...fields });
  return browser.open(ACCOUNT + path, { method: "POST", body });
}

export const isDone = (page, notice) => page.url.searchParams.get("done") === notice;
