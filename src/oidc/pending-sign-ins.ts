import type { Context } from "koa";
import type Provider from "oidc-provider";
import type { Interaction, InteractionResults, Session } from "oidc-provider";
import type { Catalog } from "../catalog/catalog.ts";
import type { Client } from "../clients/clients.ts";
import { SIGN_IN_COOKIE } from "./configuration.ts";
import { type RequestedAccess, requestedAccess } from "./requested-access.ts";

/** Who this browser is signed in as, and how. */
export interface BrowserSession {
  id: string;
  userId: string;
  /** When the user last gave proof, in seconds since 1970. */
  authTime: number;
  amr: string[];
  acr: string;
  remembered: boolean;
}

/** An authorization request that is waiting for the user. Each way to end it returns where to send the browser. */
export interface PendingSignIn {
  uid: string;
  client: Client;
  /** `login` also where the app asked for fresh proof from someone who is signed in. */
  waitsFor: "login" | "consent";
  session: BrowserSession | undefined;
  access: RequestedAccess;
  loginHint: string | undefined;
  uiLocales: string | undefined;
  /** The request as a query, from which it can be started again once this has run out. */
  restartQuery: string;
  signIn(session: BrowserSession): Promise<string>;
  consent(): Promise<string>;
  deny(): Promise<string>;
}

export interface PendingSignIns {
  /** Only in the browser that began it. */
  find(ctx: Context, uid: string): Promise<PendingSignIn | undefined>;
}

export function createPendingSignIns(provider: Provider, catalog: Catalog): PendingSignIns {
  // Gives the library's session the id under which the sign-in entered it in the register.
  provider.on("interaction.ended", ({ oidc: { session, result } }) => {
    if (session && result?.login) session.uid = String(result.login.sessionId);
  });

  return {
    async find(ctx, uid) {
      const cookie = provider.createContext(ctx.req, ctx.res).cookies.get(SIGN_IN_COOKIE, { signed: true });
      const interaction = cookie === uid ? await provider.Interaction.find(uid) : undefined;
      const snapshot = catalog.current();
      const client = snapshot.clients.get(String(interaction?.params.client_id));
      if (!interaction || !client) return undefined;

      const { params, prompt, lastSubmission } = interaction;
      const session = toBrowserSession(await provider.Session.get(ctx));
      // Consent is given by the session that was asked, and by no other that this browser has come to hold since.
      const asksConsent = prompt.name === "consent" && session !== undefined && session.id === interaction.session?.uid;
      return {
        uid,
        client,
        waitsFor: asksConsent ? "consent" : "login",
        session,
        access: (prompt.details.access as RequestedAccess | undefined) ?? requestedAccess(snapshot, client, params),
        loginHint: params.login_hint as string | undefined,
        uiLocales: params.ui_locales as string | undefined,
        restartQuery: toQuery(params),
        signIn({ id: sessionId, userId: accountId, authTime: ts, amr, acr, remembered: remember }) {
          // Fresh proof stands alone, even if the session under which the request began is gone.
          interaction.session = undefined;
          return finish(interaction, { login: { accountId, sessionId, ts, amr, acr, remember }, select_account: {} });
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

function toBrowserSession({ uid, accountId, loginTs, amr, acr, transient }: Session): BrowserSession | undefined {
  if (!accountId) return undefined;
  return { id: uid, userId: accountId, authTime: loginTs ?? 0, amr: amr ?? [], acr: acr ?? "", remembered: !transient };
}

function toQuery(params: Record<string, unknown>): string {
  const { id_token_hint: _, ...kept } = params;
  const pairs = Object.entries(kept).flatMap(([name, values]) =>
    [values].flat().map((value): [string, string] => [name, String(value)]),
  );
  return new URLSearchParams(pairs).toString();
}
