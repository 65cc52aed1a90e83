import { expect } from "vitest";
import { createBrowser } from "../support/browser.ts";
import { createApp } from "../support/oauth.ts";
import { totpCode } from "../support/totp.ts";
import { ISSUER, NEW_PASSWORD } from "./account-server.ts";

export const ACCOUNT = `${ISSUER}/account`;
export const PATIENTLY = { interval: 100, timeout: 30_000 };

const STEP_BY_FORM = {
  code: "second-factor",
  "second-passkey": "second-factor",
  "enrol-totp": "enrol",
  "verify-email": "verify-email",
  consent: "consent",
  register: "register",
};

/** Where a browser has got to: `code` or an error at the app, `account`, a step of signing in, or a page's status. */
export function stepOf({ left, url, forms, html, status }) {
  if (left) return url.searchParams.has("code") ? "code" : url.searchParams.get("error");
  if (url.href.startsWith(ACCOUNT) && status === 200) return "account";
  if (!url.href.startsWith(`${ISSUER}/sign-in/`)) return status;
  const step = STEP_BY_FORM[forms[0]?.action.pathname.split("/").at(-1)];
  return step ?? (html.includes('name="password"') ? "password" : status);
}

/** What a field is filled in with, as it stands in the HTML. */
export const typedIn = (page, name) =>
  /\svalue="([^"]*)"/.exec(new RegExp(`<input[^>]*\\sname="${name}"[^>]*>`).exec(page.html)[0])?.[1];

export const offeredSecretOf = (page) => /[?;]secret=([A-Z2-7]+)/.exec(page.html)?.[1];
export const backupCodesOf = (page) => page.text.match(/\b[a-z2-9]{5}-[a-z2-9]{5}\b/g) ?? [];
export const postForm = (fields) => ({ method: "POST", body: new URLSearchParams(fields) });

/** The things that people do on the way to what a test is about. */
export function userFlowsOn(server) {
  /** Opens an app's sign-in. */
  async function begin({ browser = createBrowser(server), client = "web", ...params } = {}) {
    const request = createApp(server, client).authorize(params);
    const tokensAt = async (page) => (await request.redeem(page)).body;
    return { browser, tokensAt, page: await browser.open(request.url) };
  }

  async function givePassword({ email, password }, options) {
    const begun = await begin(options);
    return { ...begun, page: await begun.page.submit({ email, password }) };
  }

  /** A code for `user.secret`, whose earlier use is forgotten so that no test waits for the clock. */
  async function freshCode({ id, secret }) {
    await server.sql("update totp_secrets set last_step = 0 where user_id = $1", [id]);
    return totpCode(secret);
  }

  /** Signs in to an app with every factor that the user has, and with offline access. */
  async function signIn(user, options) {
    let { browser, page, tokensAt } = await givePassword(user, { scope: "openid email offline_access", ...options });
    if (user.secret) page = await page.submit({ code: await freshCode(user) });
    if (stepOf(page) === "consent") page = await page.submit({ decision: "allow" });
    return { browser, tokens: await tokensAt(page) };
  }

  /** Adds an authenticator app on the account pages, and notes its `secret` and `backupCodes` on the user. */
  async function enrol(user, browser) {
    const offer = await (browser ?? (await signIn(user)).browser).open(`${ACCOUNT}/totp`);
    user.secret = offeredSecretOf(offer);
    const page = await offer.submit({ code: totpCode(user.secret) });
    expect(page.status, page.text).toBe(200);
    user.backupCodes = backupCodesOf(page);
    return user;
  }

  const submitAt = async (browser, url, fields, action) => (await browser.open(url)).submit(fields, action);

  async function askForReset(email, options) {
    const begun = await begin(options);
    return { ...begun, page: await (await begun.page.follow("Forgot your password")).submit({ email }) };
  }

  async function register(fields, options) {
    const begun = await begin({ prompt: "create", ...options });
    return { ...begun, page: await begun.page.submit({ password: NEW_PASSWORD, ...fields }) };
  }

  const linkTo = async (email, path) => (await server.mailbox.take(email, `${path}/`)).link;

  return { begin, givePassword, freshCode, signIn, enrol, submitAt, askForReset, register, linkTo };
}
