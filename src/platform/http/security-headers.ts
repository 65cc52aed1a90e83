import type { Middleware } from "koa";
import type { Issuer } from "../settings/issuer.ts";

const NOTHING_ALLOWED = "default-src 'none'; base-uri 'none'; frame-ancestors 'none'";

/**
 * Browsers apply `form-action` to every redirect after a form, so a page whose form ends at a client must leave
 * it out.
 */
export function pagePolicy(endsAtClient: boolean): string {
  const policy = `${NOTHING_ALLOWED}; style-src 'self'; script-src 'self'; img-src 'self' data:`;
  return endsAtClient ? policy : `${policy}; form-action 'self'`;
}

/** For a sample page or mail in the console. It has no origin, and can load, run and send nothing. */
export const PREVIEW_POLICY =
  "default-src 'none'; base-uri 'none'; frame-ancestors 'self'; form-action 'none'; style-src 'unsafe-inline'; img-src data:; sandbox";

/** There is no Cross-Origin-Opener-Policy: it would cut an app off from a sign-in that it opened in a pop-up. */
export function securityHeaders(issuer: Issuer): Middleware {
  const headers = Object.entries({
    "Cache-Control": "no-store",
    "Content-Security-Policy": NOTHING_ALLOWED,
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    ...(issuer.secure && { "Strict-Transport-Security": "max-age=31536000" }),
  });
  return (ctx, next) => {
    for (const [name, value] of headers) ctx.res.setHeader(name, value);
    return next();
  };
}
