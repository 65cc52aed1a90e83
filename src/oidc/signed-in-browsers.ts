import type { Context } from "koa";
import type Provider from "oidc-provider";
import type { Session } from "oidc-provider";
import type { Catalog } from "../catalog/catalog.ts";
import { acrOf } from "../credentials/assurance.ts";
import type { Issuer } from "../platform/issuer.ts";
import { serverCookie } from "../web/cookies.ts";
import { sessionSeconds } from "./lifetimes.ts";

/** Who this browser is signed in as, and how. */
export interface BrowserSession {
  id: string;
  userId: string;
  /** When the user last gave proof, in seconds since 1970. */
  authTime: number;
  amr: string[];
  remembered: boolean;
}

/** The browser session, for pages outside the protocol. */
export interface SignedInBrowsers {
  /** Counts as activity. */
  find(ctx: Context): Promise<BrowserSession | undefined>;
  /** Gives the session a new cookie, which voids any copy of the old one, and with `amr` notes a further factor. */
  renew(ctx: Context, amr?: string[]): Promise<void>;
}

export function createSignedInBrowsers(provider: Provider, catalog: Catalog, issuer: Issuer): SignedInBrowsers {
  const cookie = serverCookie(issuer, "session");
  const ttlOf = (session: BrowserSession): number => sessionSeconds(catalog.current().settings.lifetimes, session);
  return {
    async find(ctx) {
      const stored = await provider.Session.get(ctx);
      const session = toBrowserSession(stored);
      if (session) await stored.save(ttlOf(session));
      return session;
    },
    async renew(ctx, amr) {
      const stored = await provider.Session.get(ctx);
      const session = toBrowserSession(stored);
      if (!session) return;
      if (amr) Object.assign(stored, { amr, acr: acrOf(amr) });
      stored.resetIdentifier();
      await stored.save(ttlOf(session));
      ctx.cookies.set(cookie.name, stored.jti, {
        ...cookie.options,
        maxAge: session.remembered ? ttlOf(session) * 1000 : undefined,
      });
    },
  };
}

export function toBrowserSession({ uid, accountId, loginTs, amr, transient }: Session): BrowserSession | undefined {
  if (!accountId) return undefined;
  return { id: uid, userId: accountId, authTime: loginTs ?? 0, amr: amr ?? [], remembered: !transient };
}
