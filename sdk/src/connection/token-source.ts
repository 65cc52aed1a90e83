import { type Shape, verifyShape } from "../options.ts";
import { asClient, type ClientCredentials } from "./client.ts";
import { CONNECTION_SHAPE, type ConnectionOptions, connect, refusedApp } from "./connection.ts";

/** Options of {@link createTokenSource}. */
export interface TokenSourceOptions extends ConnectionOptions {
  /** A client of type `machine`. */
  client: ClientCredentials;
  /** The audience of the API to call. By default, that of the first of the client's `apis`. */
  audience?: string;
  /** Narrows the token to these permissions, with spaces between them. By default it has all that the client holds. */
  scope?: string;
  /** The organization to act in. */
  organization?: string;
}

/** A service's own access token. */
export interface TokenSource {
  /** A token that is good now. Rejects with `unavailable`, `rate_limited` or `misconfigured` where there is none. */
  getToken(): Promise<string>;
  /** Forgets a token that an API has refused, so that the next is a new one. */
  discard(token: string): void;
  /** `fetch` with the token. After a 401 it tries once more with a new token, unless the body is a stream. */
  fetch(url: string | URL, init?: RequestInit): Promise<Response>;
}

const SHAPE: Shape<TokenSourceOptions> = {
  ...CONNECTION_SHAPE,
  client: "an object",
  audience: "a text",
  scope: "a text",
  organization: "a text",
};
const RENEW_AT_SHARE = 0.75;
/** So that a token does not run out on its way. */
const USABLE_SHARE = 0.95;
const RETRY_MS = 2000;

/**
 * Gets tokens by the client credentials grant. One token serves all callers. It is renewed in the background once three
 * quarters of its life have passed, so a short outage goes unnoticed. No timer keeps the process alive.
 */
export function createTokenSource(options: TokenSourceOptions): TokenSource {
  verifyShape("createTokenSource", options, SHAPE);
  const post = asClient(connect(options), options.client);
  const { audience: resource, scope, organization } = options;
  if (scope?.trim() === "") throw new TypeError("An empty scope would ask for every permission. Leave it out instead.");
  let held: { token: string; renewAt: number; usableUntil: number } | undefined;
  let pending: Promise<string> | undefined;

  const request = async (): Promise<string> => {
    const askedAt = Date.now();
    const answer = await post("/oauth/token", { grant_type: "client_credentials", resource, scope, organization });
    const { access_token: token, expires_in } = answer.body;
    if (typeof token !== "string") throw refusedApp(`a token for ${options.client.id}`, answer);
    const lifeMs = Number(expires_in) * 1000;
    held = { token, renewAt: askedAt + lifeMs * RENEW_AT_SHARE, usableUntil: askedAt + lifeMs * USABLE_SHARE };
    return token;
  };
  const renew = (): Promise<string> => {
    pending ??= request().finally(() => {
      pending = undefined;
    });
    return pending;
  };

  const source: TokenSource = {
    async getToken() {
      const now = Date.now();
      if (!held || !(now < held.usableUntil)) return renew();
      if (now >= held.renewAt) {
        held.renewAt = now + RETRY_MS;
        // A failure that lasts is reported to whoever asks once this token has run out.
        renew().catch(() => undefined);
      }
      return held.token;
    },
    discard(token) {
      if (held?.token === token) held = undefined;
    },
    async fetch(url, init) {
      const send = async (): Promise<Response> => {
        const token = await source.getToken();
        const headers = new Headers(init?.headers);
        headers.set("authorization", `Bearer ${token}`);
        const response = await (options.fetch ?? fetch)(String(url), { ...init, headers });
        if (response.status === 401) source.discard(token);
        return response;
      };
      const first = await send();
      if (first.status !== 401 || Symbol.asyncIterator in Object(init?.body)) return first;
      await first.body?.cancel();
      return send();
    },
  };
  return source;
}
