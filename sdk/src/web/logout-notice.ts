import type { VerifyJwt } from "../connection/signing-keys.ts";
import { GatehouseError } from "../error.ts";
import type { Sessions } from "./sessions.ts";

const EVENT = "http://schemas.openid.net/event/backchannel-logout";
const MAX_BODY_BYTES = 16_384;

/** OpenID Connect Back-Channel Logout 1.0, section 2.6. A replay ends nothing that the notice had not ended already. */
export async function verifyLogoutNotice(
  request: Request,
  verifyJwt: VerifyJwt,
  clientId: string,
): Promise<Parameters<Sessions["endFor"]>[0]> {
  const token = new URLSearchParams(await readBody(request)).get("logout_token") ?? "";
  const claims = await verifyJwt(token, {
    audience: clientId,
    typ: "logout+jwt",
    requiredClaims: ["iat", "exp", "jti"],
  });
  const [sid, sub] = [claims?.sid, claims?.sub].map((value) => (typeof value === "string" ? value : undefined));
  if (!claims || "nonce" in claims || !Object(claims.events)[EVENT] || !(sid || sub)) {
    throw new GatehouseError("invalid_request", "This is no logout token for this app.");
  }
  // `iat` is rounded down.
  return { sid, sub, at: (Number(claims.iat) + 1) * 1000 };
}

async function readBody({ body }: Request): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body ?? []) {
    bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES) throw new GatehouseError("invalid_request", "The request is too large.");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
