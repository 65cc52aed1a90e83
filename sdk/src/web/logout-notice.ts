import type { VerifyJwt } from "../connection/signing-keys.ts";
import { GatehouseError } from "../error.ts";

export interface LogoutNotice {
  jti: string;
  sid: string | undefined;
  sub: string | undefined;
}

const EVENT = "http://schemas.openid.net/event/backchannel-logout";
const MAX_BODY_BYTES = 16_384;

/** OpenID Connect Back-Channel Logout 1.0, section 2.6. */
export async function verifyLogoutNotice(
  request: Request,
  verifyJwt: VerifyJwt,
  clientId: string,
): Promise<LogoutNotice> {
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
  return { jti: String(claims.jti), sid, sub };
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
