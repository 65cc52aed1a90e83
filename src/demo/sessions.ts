import { timingSafeEqual } from "node:crypto";
import type { Context } from "koa";
import type { IDToken } from "openid-client";
import { hashToken, randomToken } from "../platform/random-token.ts";
import { readForm } from "../web/request-limits.ts";
import type { AccessClaims } from "./access-tokens.ts";

export interface Tokens {
  idToken: string;
  accessToken: string;
  refreshToken: string;
  idClaims: IDToken;
  accessClaims: AccessClaims;
}

export interface Session {
  tokens: Tokens;
  csrf: string;
  /** What the API last answered to each action. */
  answers: Map<string, { status: number; body: string }>;
  /** Shown once. */
  notice?: string;
}

export interface Sessions {
  start(ctx: Context, tokens: Tokens): void;
  find(ctx: Context): Session | undefined;
  /** Throws a 403 unless the posted form came from one of this session's own pages. */
  verifyForm(ctx: Context, session: Session): Promise<void>;
  end(ctx: Context): void;
}

/** Add `secure: true` wherever the app is served over https. */
export const COOKIE_OPTIONS = { httpOnly: true, sameSite: "lax", overwrite: true } as const;
const SESSION_MS = 8 * 60 * 60 * 1000;

/** The tokens stay on the server. The browser gets a random id, and a new one at each sign-in. */
export function createSessions(cookieName: string): Sessions {
  const sessions = new Map<string, Session>();
  const idOf = (ctx: Context): string => ctx.cookies.get(cookieName) ?? "";
  return {
    start(ctx, tokens) {
      sessions.delete(idOf(ctx));
      const id = randomToken();
      sessions.set(id, { tokens, csrf: randomToken(), answers: new Map() });
      setTimeout(() => sessions.delete(id), SESSION_MS).unref();
      ctx.cookies.set(cookieName, id, COOKIE_OPTIONS);
    },
    find: (ctx) => sessions.get(idOf(ctx)),
    async verifyForm(ctx, { csrf }) {
      const form = await readForm(ctx).catch(() => ctx.throw(400, "That form could not be read."));
      if (!timingSafeEqual(hashToken(form.get("csrf") ?? ""), hashToken(csrf))) {
        ctx.throw(403, "That form was out of date, or came from another site.");
      }
    },
    end(ctx) {
      sessions.delete(idOf(ctx));
      ctx.cookies.set(cookieName, null, COOKIE_OPTIONS);
    },
  };
}
