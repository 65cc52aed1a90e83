import type { Context } from "koa";
import type Provider from "oidc-provider";
import type { Interaction, InteractionResults } from "oidc-provider";
import type { Client } from "../../../apps/clients/clients.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { acrOf } from "../../../credentials/assurance.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import { ACCESS_PROMPT, SESSION_INSUFFICIENT } from "../authorization/prompts.ts";
import { type RequestedAccess, requestedAccess } from "../authorization/requested-access.ts";
import { splitScope } from "../authorization/scopes.ts";
import { findSignInClient } from "../clients/own-client.ts";
import { SIGN_IN_COOKIE } from "../provider/configuration.ts";
import { type BrowserSession, toBrowserSession } from "./signed-in-browsers.ts";

/** An authorization request that is waiting for the user. Each way to end it returns where to send the browser. */
export interface PendingSignIn {
  uid: string;
  client: Client;
  /** `login` is proof from the start, even from someone who is signed in. `assurance` builds on the session. */
  waitsFor: "registration" | "login" | "assurance" | "consent";
  acrValues: string[];
  /** Whether a session, here or at a provider, must not stand in for authentication. */
  wantsReauthentication: boolean;
  /** How old the app allows the authentication to be, where it says. */
  maxAgeSeconds: number | undefined;
  session: BrowserSession | undefined;
  access: RequestedAccess;
  /** Where the user goes next. A device has none. */
  redirectUri: string | undefined;
  loginHint: string | undefined;
  uiLocales: string | undefined;
  /** The request as a query, from which it can be started again once this has run out. Empty where it came by another way. */
  restartQuery: string;
  signIn(session: BrowserSession): Promise<string>;
  consent(): Promise<string>;
  deny(): Promise<string>;
}

export interface PendingSignIns {
  /** Only in the browser that began it. */
  find(ctx: Context, uid: string): Promise<PendingSignIn | undefined>;
  isWaiting(uid: string): Promise<boolean>;
}

export function createPendingSignIns(provider: Provider, catalog: Catalog, issuer: Issuer): PendingSignIns {
  return {
    isWaiting: async (uid) => (await provider.Interaction.find(uid)) !== undefined,
    async find(ctx, uid) {
      const cookie = provider.createContext(ctx.req, ctx.res).cookies.get(SIGN_IN_COOKIE, { signed: true });
      const interaction = cookie === uid ? await provider.Interaction.find(uid) : undefined;
      const snapshot = catalog.current();
      const client = findSignInClient(snapshot, issuer, String(interaction?.params.client_id));
      if (!interaction || !client) return undefined;

      const { params, prompt, lastSubmission } = interaction;
      const session = toBrowserSession(await provider.Session.get(ctx));
      const maxAgeSeconds = maxAgeOf(params);
      return {
        uid,
        client,
        waitsFor: reasonToWait(interaction, session),
        acrValues: splitScope(params.acr_values),
        wantsReauthentication: session !== undefined || maxAgeSeconds !== undefined,
        maxAgeSeconds,
        session,
        access: (prompt.details.access as RequestedAccess | undefined) ?? requestedAccess(snapshot, client, params),
        redirectUri: params.redirect_uri as string | undefined,
        loginHint: params.login_hint as string | undefined,
        uiLocales: params.ui_locales as string | undefined,
        restartQuery: interaction.deviceCode || (interaction as { parJti?: string }).parJti ? "" : toQuery(params),
        signIn({ id: sessionId, userId: accountId, authTime: ts, amr, remembered: remember }) {
          // Fresh proof stands alone, even if the session under which the request began is gone.
          interaction.session = undefined;
          const login = { accountId, sessionId, ts, amr, acr: acrOf(amr), remember };
          return finish(interaction, { login, select_account: {}, create: {} });
        },
        consent: () => finish(interaction, { ...lastSubmission, consent: {} }),
        deny() {
          interaction.session = undefined;
          return finish(interaction, { error: "access_denied", error_description: "the user refused the request" });
        },
      };
    },
  };
}

async function finish(interaction: Interaction, result: InteractionResults): Promise<string> {
  interaction.result = result;
  await interaction.persist();
  return interaction.returnTo;
}

function reasonToWait(
  { prompt, params, session: asked }: Interaction,
  session: BrowserSession | undefined,
): PendingSignIn["waitsFor"] {
  if (prompt.name === "create") return "registration";
  // Only the session that was asked may answer, and no other that this browser has come to hold since.
  if (!session || session.id !== asked?.uid) return "login";
  if (prompt.name === "consent") return "consent";
  if (prompt.name === ACCESS_PROMPT) return "assurance";
  const wantsChoice = String(params.prompt).includes("select_account");
  return !wantsChoice && prompt.reasons.every((reason) => reason === SESSION_INSUFFICIENT) ? "assurance" : "login";
}

function maxAgeOf({ prompt, max_age: maxAge }: Record<string, unknown>): number | undefined {
  if (splitScope(prompt).includes("login")) return 0;
  return maxAge === undefined ? undefined : Number(maxAge);
}

function toQuery(params: Record<string, unknown>): string {
  const { id_token_hint: _, ...kept } = params;
  const pairs = Object.entries(kept).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, String(value)]),
  );
  return new URLSearchParams(pairs).toString();
}
