import { createPrivateKey } from "node:crypto";
import { SignJWT } from "jose";
import { ISSUERS, type PublicConfig } from "../providers.ts";
import { type Connector, isTrue, type ProviderClaims, urlWith } from "./connector.ts";
import { createIdTokenVerifier, redeemCode } from "./provider-http.ts";

const ISSUER = ISSUERS.apple;

export function createAppleConnector(
  { client_id, team_id, key_id }: PublicConfig<"apple">,
  privateKey: string,
): Connector {
  const verifyIdToken = createIdTokenVerifier(`${ISSUER}/auth/keys`, [ISSUER], client_id);
  const signClientSecret = (): Promise<string> =>
    new SignJWT({ iss: team_id, sub: client_id, aud: ISSUER })
      .setProtectedHeader({ alg: "ES256", kid: key_id })
      .setIssuedAt()
      .setExpirationTime("5m")
      .sign(createPrivateKey(privateKey));
  return {
    authorizationUrl: async ({ redirectUri, state, nonce }) =>
      urlWith(`${ISSUER}/auth/authorize`, {
        response_type: "code",
        // Apple requires it wherever a scope is asked for.
        response_mode: "form_post",
        client_id,
        redirect_uri: redirectUri,
        scope: "name email",
        state,
        nonce,
      }),
    async identify(answer, secrets) {
      const tokens = await redeemCode(`${ISSUER}/auth/token`, answer, secrets, {
        client_id,
        client_secret: await signClientSecret(),
      });
      const { sub, email, email_verified, auth_time } = await verifyIdToken(tokens.id_token, secrets);
      return {
        issuer: ISSUER,
        subject: sub,
        email,
        emailTrusted: isTrue(email_verified),
        ...findNames(answer.get("user")),
        authTime: auth_time,
      };
    },
  };
}

/** `user` comes at the first sign-in only, and is not signed: anyone could put any email address in it. */
function findNames(user: string | null): Pick<ProviderClaims, "name" | "givenName" | "familyName"> {
  try {
    const { firstName, lastName } = JSON.parse(user ?? "").name;
    const name = [firstName, lastName].filter((part) => typeof part === "string").join(" ");
    return { name, givenName: firstName, familyName: lastName };
  } catch {
    return { name: undefined };
  }
}
