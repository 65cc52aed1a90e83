// oidc-provider with its in-memory store and the least configuration that issues the JWTs which Gatehouse issues.
import { exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { listenOnLoopback } from "./script-server.ts";

const { alg, audience, clientId, secret, claims } = JSON.parse(String(process.argv[2]));
const { privateKey } = await generateKeyPair(alg, { extractable: true });
const { server, origin: issuer } = await listenOnLoopback();

const provider = new Provider(issuer, {
  jwks: { keys: [{ ...(await exportJWK(privateKey)), alg, use: "sig" }] },
  clientDefaults: { id_token_signed_response_alg: alg },
  clients: [{ client_id: clientId, client_secret: secret, grant_types: ["client_credentials"], response_types: [] }],
  ttl: { ClientCredentials: 900 },
  extraTokenClaims: () => claims,
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => audience,
      getResourceServerInfo: () => ({ scope: "", accessTokenFormat: "jwt", jwt: { sign: { alg } } }),
    },
  },
});
server.on("request", provider.callback());
console.log(JSON.stringify({ issuer }));
