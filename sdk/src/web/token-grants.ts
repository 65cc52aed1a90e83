import type { PostForm } from "../connection/client.ts";
import { type Answer, refusedApp } from "../connection/connection.ts";
import type { Tokens } from "./sessions.ts";

/** Returns nothing where the code or refresh token is no good. Any other failure is no reason to sign anyone out. */
export type RequestTokens = (
  fields: Record<string, string | undefined>,
  before?: Tokens,
) => Promise<Tokens | undefined>;

const REFRESH_MARGIN_MS = 30_000;

export function createTokenRequests(post: PostForm, audience: string | undefined): RequestTokens {
  return async (fields, before) => {
    const askedAt = Date.now();
    const answer = await post("/oauth/token", { ...fields, resource: audience });
    return answer.body.error === "invalid_grant" ? undefined : readTokens(answer, askedAt, before);
  };
}

function readTokens(answer: Answer, askedAt: number, before: Tokens | undefined): Tokens {
  const { access_token: accessToken, id_token: idToken = before?.idToken, refresh_token, expires_in } = answer.body;
  if (typeof accessToken !== "string" || typeof idToken !== "string" || typeof expires_in !== "number") {
    throw refusedApp("the app's token request", answer);
  }
  const lifeMs = expires_in * 1000;
  return {
    accessToken,
    idToken,
    refreshToken: typeof refresh_token === "string" ? refresh_token : before?.refreshToken,
    refreshAt: askedAt + lifeMs - Math.min(REFRESH_MARGIN_MS, lifeMs / 2),
    expiresAt: askedAt + lifeMs,
  };
}
