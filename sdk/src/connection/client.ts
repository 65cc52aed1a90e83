import { randomUUID } from "node:crypto";
import { type JWK, SignJWT } from "jose";
import { GatehouseError } from "../error.ts";
import { requireText, verifyShape } from "../options.ts";
import { type Answer, type Connection, formOf } from "./connection.ts";

/** A client in Gatehouse's config. With `id` alone, `fetch` must present the client's certificate. */
export interface ClientCredentials {
  /** The client's id. */
  id: string;
  /** The client's secret. `undefined`, as from a variable that is not set, is refused at the start. */
  secret?: string | undefined;
  /** In place of a secret, for `private_key_jwt`: a private JWK with `alg`, and `kid` where the client has several. */
  privateKey?: JWK;
}

type Fields = Record<string, string | undefined>;
export type PostForm = (path: string, fields: Fields) => Promise<Answer>;

export function asClient(connection: Connection, client: ClientCredentials): PostForm {
  verifyShape("A client", client, { id: "a text", secret: "a text", privateKey: "an object" });
  const clientId = requireText("client.id", client.id);
  const secret = "secret" in client ? requireText("client.secret", client.secret) : undefined;
  // A copy, since jose freezes the key that it is given.
  const key = "privateKey" in client ? { ...client.privateKey } : undefined;
  if (key && (secret || !key.d || !key.alg)) {
    throw new TypeError("client.privateKey must be a private JWK with alg, and goes in place of a secret.");
  }
  return async (path, fields) => {
    const proof = key ? await assertionOf(clientId, key, connection.issuer) : { client_secret: secret };
    return connection.send(path, { method: "POST", body: formOf({ ...fields, client_id: clientId, ...proof }) });
  };
}

/** RFC 7523, section 2.2. */
async function assertionOf(clientId: string, key: JWK, issuer: string): Promise<Fields> {
  const jwt = new SignJWT({ iss: clientId, sub: clientId, aud: issuer, jti: randomUUID() })
    .setProtectedHeader({ alg: String(key.alg), kid: key.kid })
    .setIssuedAt()
    .setExpirationTime("1m");
  try {
    return {
      client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
      client_assertion: await jwt.sign(key),
    };
  } catch (cause) {
    throw new GatehouseError("misconfigured", `The private key of ${clientId} cannot sign.`, { cause });
  }
}
