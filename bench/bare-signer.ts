// The ceiling: a node:http handler that checks nothing, and signs the JWT which Gatehouse issues.
import { generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { listenOnLoopback } from "./script-server.ts";

const { alg, audience, clientId, claims } = JSON.parse(String(process.argv[2]));
const { privateKey, publicKey } =
  alg === "RS256"
    ? generateKeyPairSync("rsa", { modulusLength: 2048 })
    : generateKeyPairSync("ec", { namedCurve: "P-256" });
const { server, origin: issuer } = await listenOnLoopback();
const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString("base64url");
const header = encode({ alg, typ: "at+jwt" });

function issue(): object {
  const iat = Math.floor(Date.now() / 1000);
  const own = {
    iss: issuer,
    aud: audience,
    sub: clientId,
    client_id: clientId,
    jti: randomUUID(),
    iat,
    exp: iat + 900,
  };
  const text = `${header}.${encode({ ...own, ...claims })}`;
  const signature = sign("sha256", Buffer.from(text), { key: privateKey, dsaEncoding: "ieee-p1363" });
  return { access_token: `${text}.${signature.toString("base64url")}`, token_type: "Bearer", expires_in: 900 };
}

const documents: Record<string, object> = {
  "/.well-known/openid-configuration": { token_endpoint: `${issuer}/token`, jwks_uri: `${issuer}/jwks` },
  "/jwks": { keys: [{ ...publicKey.export({ format: "jwk" }), alg }] },
};
server.on("request", ({ url = "" }, response) => {
  response.setHeader("content-type", "application/json").end(JSON.stringify(documents[url] ?? issue()));
});
console.log(JSON.stringify({ issuer }));
