import { X509Certificate } from "node:crypto";
import { digestOf } from "../digest.ts";

/** The `x5t#S256` of RFC 8705, for a certificate in any of the forms in which sockets and proxies give one. */
export function findCertificateThumbprint(certificate: string | Uint8Array | null | undefined): string | undefined {
  if (!certificate) return undefined;
  try {
    return digestOf(new X509Certificate(typeof certificate === "string" ? toDer(certificate) : certificate).raw);
  } catch {
    return undefined;
  }
}

/** PEM, URL-encoded PEM (nginx), base64 (Traefik, Caddy), or base64 between colons (RFC 9440). */
function toDer(text: string): Uint8Array {
  const [first = ""] = decodeURIComponent(text)
    .replace("-----BEGIN CERTIFICATE-----", "")
    .split(/-----END|,/);
  return Buffer.from(first.replace(/[\s:]/g, ""), "base64");
}
