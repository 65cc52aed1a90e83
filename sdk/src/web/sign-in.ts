import { randomBytes } from "node:crypto";
import { formOf } from "../connection/connection.ts";
import type { VerifyJwt } from "../connection/signing-keys.ts";
import { digestOf } from "../digest.ts";
import { GatehouseError } from "../error.ts";
import type { Cookies } from "./cookies.ts";
import type { Sealer } from "./sealer.ts";
import type { Session } from "./sessions.ts";
import type { Site } from "./site.ts";
import type { RequestTokens } from "./token-grants.ts";

export interface SignIn {
  /** Returns where to send the browser. */
  begin(request: Request, headers: Headers): Promise<string>;
  finish(request: Request, headers: Headers): Promise<{ session: Session; returnUrl: string }>;
}

interface Dependencies {
  issuer: string;
  clientId: string;
  scope: string;
  lifetimeSeconds: number;
  site: Site;
  cookies: Cookies;
  sealer: Sealer;
  verifyJwt: VerifyJwt;
  requestTokens: RequestTokens;
}

interface Pending {
  verifier: string;
  nonce: string;
  returnUrl: string;
}

const PASSED_ON = ["login_hint", "prompt", "acr_values", "max_age", "organization", "ui_locales"];
const PENDING = "login-";
const PENDING_SECONDS = 3600;
/** Tabs in the background begin sign-ins that nobody finishes, and their cookies must not fill the request's headers. */
const MAX_PENDING_BYTES = 3500;
const COOKIE_NAME_BYTES = 64;

const random = (bytes: number): string => randomBytes(bytes).toString("base64url");
const failed = (message: string): GatehouseError => new GatehouseError("sign_in_failed", message);

/** The authorization code flow. A cookie for each sign-in ties it to its browser, and lets two tabs sign in at once. */
export function createSignIn(dependencies: Dependencies): SignIn {
  const { issuer, clientId, scope, lifetimeSeconds, site, cookies, sealer, verifyJwt, requestTokens } = dependencies;
  const redirectUri = site.urlOf("callback");

  const dropOldest = (request: Request, headers: Headers, neededBytes: number): void => {
    let bytes = neededBytes + COOKIE_NAME_BYTES;
    for (const [key, value] of [...cookies.read(request)].filter(([key]) => key.startsWith(PENDING)).reverse()) {
      bytes += value.length + COOKIE_NAME_BYTES;
      if (bytes > MAX_PENDING_BYTES) cookies.clear(headers, key);
    }
  };

  return {
    async begin(request, headers) {
      const asked = new URL(request.url).searchParams;
      const state = random(16);
      const pending: Pending = {
        verifier: random(32),
        nonce: random(16),
        returnUrl: site.returnUrl(asked.get("return_to")),
      };
      const sealed = await sealer.seal(PENDING + state, pending, PENDING_SECONDS);
      dropOldest(request, headers, sealed.length);
      cookies.set(headers, PENDING + state, sealed, PENDING_SECONDS);
      return `${issuer}/oauth/authorize?${formOf({
        ...Object.fromEntries(PASSED_ON.map((name) => [name, asked.get(name)])),
        response_type: "code",
        client_id: clientId,
        redirect_uri: redirectUri,
        scope,
        state,
        nonce: pending.nonce,
        code_challenge: digestOf(pending.verifier),
        code_challenge_method: "S256",
      })}`;
    },

    async finish(request, headers) {
      const answer = new URL(request.url).searchParams;
      const key = PENDING + answer.get("state");
      const pending = await sealer.open<Pending>(key, cookies.read(request).get(key));
      if (!pending) throw failed("This sign-in is over, or began in another browser.");
      cookies.clear(headers, key);
      // RFC 9207.
      if (answer.get("iss") !== issuer) throw failed("The answer to this sign-in came from another server.");
      const code = answer.get("code");
      if (!code)
        throw failed(
          `Signing in did not finish: ${answer.get("error_description") ?? answer.get("error") ?? "no code"}.`,
        );

      const grant = {
        grant_type: "authorization_code",
        code,
        code_verifier: pending.verifier,
        redirect_uri: redirectUri,
      };
      // From before the tokens exist, so that a logout notice which overtakes them still counts.
      const startedAt = Date.now();
      const tokens = await requestTokens(grant);
      if (!tokens) throw failed("This sign-in has expired, or was used already.");
      const identity = await verifyJwt(tokens.idToken, { audience: clientId, requiredClaims: ["exp", "sub"] });
      if (identity?.nonce !== pending.nonce) throw failed("The answer to this sign-in could not be verified.");

      const who = { sub: String(identity.sub), sid: typeof identity.sid === "string" ? identity.sid : undefined };
      const session = {
        ...tokens,
        ...who,
        id: random(24),
        startedAt,
        endsAt: startedAt + lifetimeSeconds * 1000,
        generation: 0,
      };
      return { session, returnUrl: pending.returnUrl };
    },
  };
}
