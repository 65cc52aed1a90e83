import { stepOf } from "../../accounts/user-flows.ts";
import { deliver } from "../../credentials/federation/federated-flows.ts";
import { createApp } from "../../support/oauth.ts";
import { isDone, isSignedIn } from "./sign-ins.ts";
import { newPassword } from "./world.ts";

const isPastFirstFactor = (page) => ["code", "second-factor", "enrol"].includes(stepOf(page));

/** Presses the button behind a link. Returns the page that this leads to, unless the link was refused. */
export async function useLink({ url }, browser, password) {
  const page = await browser.open(url);
  if (page.status !== 200 || page.forms.length === 0) return undefined;
  const result = await page.submit({ password });
  return result.status < 400 ? result : undefined;
}

export function askForToken({ server }, { account, secret }) {
  return createApp(server, account.id, { secret }).clientCredentials();
}

export async function findPermissions(stage, { secret }, api) {
  const { status, headers } = await stage.gateway(secret, api);
  return status === 401 ? undefined : (headers.get("x-gatehouse-permissions") ?? "").split(/[ ,]/).filter(Boolean);
}

const link = {
  stillWorks: async (_stage, holding) => Boolean(await useLink(holding, holding.browser, newPassword())),
};

const bearer = {
  isCached: true,
  async works(stage, holding) {
    holding.permissions = await findPermissions(stage, holding, "gatehouse");
    return holding.permissions !== undefined;
  },
  async stillWorks(stage, holding) {
    const [atGateway, atAdminApi, introspected] = await Promise.all([
      findPermissions(stage, holding, "gatehouse"),
      stage.admin(holding.secret, "GET", "/branding"),
      stage.operatorApp.introspect(holding.secret),
    ]);
    return atGateway !== undefined || atAdminApi.status !== 401 || introspected.active === true;
  },
};

const clientSecretWorks = async (stage, holding) => (await askForToken(stage, holding)).status === 200;

/**
 * All that someone can have or have begun, and how to tell whether the server honours it.
 * - `works` is for one that was not ended, and changes nothing. What works only once has none.
 * - `stillWorks` is for one that was ended, and uses it in earnest.
 * - `opensAccount`: it leads to all that the account holds, for as long as the account does.
 * - `isCached`: the server may take a second to refuse it.
 */
export const KINDS = {
  session: {
    opensAccount: true,
    works: (_stage, session) => isSignedIn(session),
    stillWorks: async ({ app }, { browser }) => isPastFirstFactor(await browser.open(app.authorize().url)),
  },
  "refresh token": {
    opensAccount: true,
    works: async ({ app }, { secret }) => (await app.introspect(secret)).active === true,
    stillWorks: async ({ app }, { secret }) => (await app.refresh(secret)).status === 200,
  },
  "client secret": { opensAccount: true, isCached: true, works: clientSecretWorks, stillWorks: clientSecretWorks },
  "access token": bearer,
  "API key": bearer,
  "authorization code": {
    stillWorks: async (_stage, { request, page }) => (await request.redeem(page)).status === 200,
  },
  "half-done sign-in": {
    stillWorks: async (_stage, { signIn, url }) => isPastFirstFactor(await signIn.browser.open(url)),
  },
  "half-done linking": {
    stillWorks: async (_stage, { browser, answer }) => isDone(await deliver(browser, answer), "provider_linked"),
  },
  "reset link": link,
  "verification link": link,
  "address-change link": link,
  "connection link": link,
};
