import { ISSUERS, type PublicConfig } from "../providers.ts";
import { type Connector, isTrue, ProviderFailure, urlWith } from "./connector.ts";
import { challengeOf, createIdTokenVerifier, redeemCode } from "./provider-http.ts";

const ISSUER = ISSUERS.google;
const AUTHORIZATION_ENDPOINT = `${ISSUER}/o/oauth2/v2/auth`;
const TOKEN_ENDPOINT = "https://oauth2.googleapis.com/token";
const JWKS_URI = "https://www.googleapis.com/oauth2/v3/certs";

export function createGoogleConnector(
  { client_id, domains }: PublicConfig<"google">,
  client_secret: string,
): Connector {
  const verifyIdToken = createIdTokenVerifier(JWKS_URI, [ISSUER, "accounts.google.com"], client_id);
  return {
    authorizationUrl: async (secrets) =>
      urlWith(AUTHORIZATION_ENDPOINT, {
        response_type: "code",
        client_id,
        redirect_uri: secrets.redirectUri,
        scope: "openid email profile",
        state: secrets.state,
        nonce: secrets.nonce,
        ...challengeOf(secrets),
        prompt: "select_account",
        // Only narrows Google's list of accounts. The claim is what counts.
        hd: domains && (domains.length === 1 ? domains[0] : "*"),
      }),
    async identify(answer, secrets) {
      const tokens = await redeemCode(TOKEN_ENDPOINT, answer, secrets, {
        client_id,
        client_secret,
        code_verifier: secrets.codeVerifier,
      });
      const { sub, email, email_verified, hd, name, given_name, family_name, picture, auth_time } = await verifyIdToken(
        tokens.id_token,
        secrets,
      );
      const workspace = typeof hd === "string" && hd !== "" ? hd.toLowerCase() : undefined;
      if (domains && !domains.some((domain) => domain === workspace)) {
        throw new ProviderFailure("wrong_domain", "the account is not of an allowed Workspace domain");
      }
      // Google verifies any other email address once, and does not learn when it changes hands.
      const emailTrusted = isTrue(email_verified) && (workspace !== undefined || /@gmail\.com$/i.test(String(email)));
      return {
        issuer: ISSUER,
        subject: sub,
        email,
        emailTrusted,
        name,
        givenName: given_name,
        familyName: family_name,
        picture,
        authTime: auth_time,
      };
    },
  };
}
