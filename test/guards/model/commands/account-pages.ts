import { generateSync } from "otplib";
import { ACCOUNT, offeredSecretOf } from "../../../accounts/user-flows.ts";
import { deliver } from "../../../credentials/federation/federated-flows.ts";
import { addAuthenticator, removeSecondFactors, setBackupCodes, setPassword } from "../account-rules.ts";
import { end } from "../endings.ts";
import { backupCodesOn, derive, isDone, postToAccount, visitProvider } from "../sign-ins.ts";
import { newPassword, pick } from "../world.ts";
import { inFittingSession, inSession } from "./actors.ts";
import { provider, which } from "./arguments.ts";
import { usingUp } from "./signing-in.ts";

const isSignedOut = ({ url }) => url.pathname.endsWith("/logout/success");

export async function enrol(world, session) {
  const { holder, account, browser } = session;
  const offer = await browser.open(`${ACCOUNT}/totp`);
  const secret = offeredSecretOf(offer);
  if (!secret) return false;
  const page = await offer.submit({ code: generateSync({ secret }) }, "/totp");
  const backupCodes = backupCodesOn(page);
  if (backupCodes.length === 0 && !isDone(page, "factor_added")) return false;
  end(world, account, account.authenticator ? "replacing a factor" : "adding the first factor", { kept: session });
  addAuthenticator(holder, account, secret, backupCodes);
  session.secondFactor = true;
  return true;
}

async function findSessionId({ browser }) {
  const { html } = await browser.send(`${ACCOUNT}/sessions`);
  return /badge good[\s\S]*?name="id" value="([^"]+)"/.exec(html)?.[1];
}

export const ACCOUNT_PAGES = {
  enrolAuthenticator: inSession({ weight: 3, run: enrol }),

  removeAuthenticator: inFittingSession({
    weight: 1,
    fits: ({ account }) => account.authenticator,
    async run(world, session) {
      const { account } = session;
      if (!isDone(await postToAccount(session, "/totp/remove"), "factor_removed")) return false;
      end(world, account, "removing a factor", { kept: session });
      removeSecondFactors(account);
      session.secondFactor = false;
      return true;
    },
  }),

  renewBackupCodes: inFittingSession({
    fits: ({ account }) => account.authenticator,
    async run(_world, session) {
      const codes = backupCodesOn(await postToAccount(session, "/backup-codes"));
      if (codes.length > 0) setBackupCodes(session.holder, session.account, codes);
      return codes.length > 0;
    },
  }),

  changePassword: inSession({
    async run(world, session) {
      const { holder, account } = session;
      const fields = { password: newPassword(), current_password: holder.passwords.get(account) ?? "" };
      if (!isDone(await postToAccount(session, "/password", fields), "password")) return false;
      end(world, account, "a change of password", { kept: session });
      setPassword(holder, account, fields.password);
      return true;
    },
  }),

  beginLinking: inSession({
    weight: 2,
    given: { provider },
    async run(world, session, { provider }) {
      const { holder, browser } = session;
      const page = await postToAccount(session, "/providers/link", { provider });
      if (!page.left) return false;
      const answer = await visitProvider(world, holder, page, { email: world.addressOf(holder.name) });
      derive(world, session, "half-done linking", { browser, answer, provider });
      return true;
    },
  }),

  finishLinking: usingUp("half-done linking", {
    weight: 4,
    async run(_world, { holder, account, browser, answer, provider }) {
      if (!isDone(await deliver(browser, answer), "provider_linked")) return false;
      account.identities.set(provider, holder.subject);
      return true;
    },
  }),

  unlinkProvider: inFittingSession({
    weight: 2,
    fits: ({ account }) => account.identities.size > 0,
    given: { which },
    async run(_world, session, { which }) {
      const { identities } = session.account;
      const provider = pick([...identities.keys()], which);
      const page = await postToAccount(session, "/providers/unlink", { provider });
      return isDone(page, "provider_unlinked") && identities.delete(provider);
    },
  }),

  signOutOneBrowser: inSession({
    weight: 2,
    given: { which },
    async run(world, session, { which }) {
      const sessions = world.held(["session"], ({ account }) => account === session.account);
      const only = pick(sessions, which);
      const id = await findSessionId(only);
      if (!id) return undefined;
      const page = await postToAccount(session, "/sessions/end", { id });
      if (!isDone(page, "signed_out") && !isSignedOut(page)) return false;
      end(world, session.account, "signing one browser out", { only });
      return true;
    },
  }),

  signOutEverywhere: inSession({
    async run(world, session) {
      if (!isSignedOut(await postToAccount(session, "/sessions/end-all"))) return false;
      end(world, session.account, "signing out everywhere");
      return true;
    },
  }),
};
