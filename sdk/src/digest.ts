import { createHash } from "node:crypto";

/** SHA-256 in base64url, as `ath`, `x5t#S256` and a PKCE challenge have it. */
export function digestOf(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("base64url");
}
