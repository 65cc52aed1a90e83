import { createHmac } from "node:crypto";
import { ISSUERS, type PublicConfig } from "../providers.ts";
import { type Connector, ProviderFailure, urlWith } from "./connector.ts";
import { challengeOf, redeemCode, requestJson } from "./provider-http.ts";

const ISSUER = ISSUERS.facebook;
const VERSION = "v26.0";
const GRAPH = `https://graph.facebook.com/${VERSION}`;

export function createFacebookConnector({ client_id }: PublicConfig<"facebook">, client_secret: string): Connector {
  return {
    authorizationUrl: async (secrets, fresh) =>
      urlWith(`${ISSUER}/${VERSION}/dialog/oauth`, {
        response_type: "code",
        client_id,
        redirect_uri: secrets.redirectUri,
        scope: "public_profile,email",
        state: secrets.state,
        // With no ID token there is no nonce, so nothing else ties the code to this request.
        ...challengeOf(secrets),
        auth_type: fresh ? "reauthenticate" : undefined,
      }),
    async identify(answer, secrets) {
      const { access_token: token } = await redeemCode(`${GRAPH}/oauth/access_token`, answer, secrets, {
        client_id,
        client_secret,
        code_verifier: secrets.codeVerifier,
      });
      if (typeof token !== "string" || !/^[!-~]+$/.test(token))
        throw new ProviderFailure("bad_answer", "there is no access token");
      // `appsecret_proof` makes Facebook refuse a token that was issued to another app.
      const appsecret_proof = createHmac("sha256", client_secret).update(token).digest("hex");
      const me = await requestJson(
        urlWith(`${GRAPH}/me`, { fields: "id,name,first_name,last_name,email,picture", appsecret_proof }),
        {
          headers: { authorization: `Bearer ${token}` },
        },
      );
      const picture = (me.picture as { data?: { url?: unknown; is_silhouette?: unknown } } | undefined)?.data;
      // Facebook does not say whether it has verified an email address.
      return {
        issuer: ISSUER,
        subject: me.id,
        email: me.email,
        emailTrusted: false,
        name: me.name,
        givenName: me.first_name,
        familyName: me.last_name,
        picture: picture?.is_silhouette ? undefined : picture?.url,
      };
    },
  };
}
