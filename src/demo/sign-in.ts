import type { Context } from "koa";
import * as oidc from "openid-client";
import type { VerifyToken } from "./access-tokens.ts";
import { COOKIE_OPTIONS, type Tokens } from "./sessions.ts";

/** All that the app says to Gatehouse. */
export interface SignIn {
  /** Returns where to send the browser. `params` are added to the authorization request. */
  begin(ctx: Context, params: Record<string, string>): Promise<URL>;
  finish(ctx: Context): Promise<Tokens>;
  /** Returns nothing where Gatehouse has ended the sign-in. */
  refresh(tokens: Tokens): Promise<Tokens | undefined>;
  /** Returns where to send the browser. */
  end(tokens: Tokens): Promise<URL>;
}

const PENDING_COOKIE = { ...COOKIE_OPTIONS, path: "/callback", maxAge: 60 * 60 * 1000 };

export function createSignIn(client: oidc.Configuration, verifyToken: VerifyToken, appUrl: string): SignIn {
  // A cookie for each sign-in ties it to this browser, and lets two tabs sign in at once.
  const cookieFor = (state: string): string => `blog_sign_in_${state}`;

  const keep = async (response: oidc.TokenEndpointResponse & oidc.TokenEndpointResponseHelpers): Promise<Tokens> => {
    const { id_token: idToken, access_token: accessToken, refresh_token: refreshToken } = response;
    const idClaims = response.claims();
    if (!idToken || !idClaims || !refreshToken) throw new Error("The token response lacks an ID or refresh token.");
    // An app has no need to look inside an access token. This one does, in order to show it.
    return { idToken, accessToken, refreshToken, idClaims, accessClaims: await verifyToken(accessToken) };
  };

  return {
    async begin(ctx, params) {
      const state = oidc.randomState();
      const verifier = oidc.randomPKCECodeVerifier();
      ctx.cookies.set(cookieFor(state), verifier, PENDING_COOKIE);
      return oidc.buildAuthorizationUrl(client, {
        redirect_uri: `${appUrl}/callback`,
        scope: "openid profile email roles offline_access",
        state,
        code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
        code_challenge_method: "S256",
        ...params,
      });
    },
    async finish(ctx) {
      const url = new URL(`${appUrl}/callback${ctx.search}`);
      const state = url.searchParams.get("state") ?? "";
      const verifier = /^[\w-]+$/.test(state) && ctx.cookies.get(cookieFor(state));
      if (!verifier) return ctx.throw(400, "This sign-in is over, or began in another browser.");
      ctx.cookies.set(cookieFor(state), null, PENDING_COOKIE);
      try {
        const checks = { pkceCodeVerifier: verifier, expectedState: state, idTokenExpected: true };
        return await keep(await oidc.authorizationCodeGrant(client, url, checks));
      } catch (error) {
        if (error instanceof oidc.AuthorizationResponseError || error instanceof oidc.ResponseBodyError) {
          ctx.throw(400, `Signing in did not finish: ${error.error_description ?? error.error}.`);
        }
        if (error instanceof oidc.ClientError) ctx.throw(400, "The answer to this sign-in could not be verified.");
        throw error;
      }
    },
    async refresh({ refreshToken }) {
      try {
        return await keep(await oidc.refreshTokenGrant(client, refreshToken));
      } catch (error) {
        // Any other failure may pass, and is no reason to sign anyone out.
        if (error instanceof oidc.ResponseBodyError && error.error === "invalid_grant") return undefined;
        throw error;
      }
    },
    async end({ idToken, refreshToken }) {
      // With `offline_access`, the refresh token would outlive the sign-out.
      await oidc.tokenRevocation(client, refreshToken);
      return oidc.buildEndSessionUrl(client, { id_token_hint: idToken, post_logout_redirect_uri: `${appUrl}/` });
    },
  };
}
