import type { Middleware } from "koa";
import { AUTH_METHODS } from "../../../../apps/clients/client-credentials.ts";
import type { Catalog } from "../../../../catalog/catalog.ts";
import type { Issuer } from "../../../../platform/settings/issuer.ts";
import { advertisedScopes } from "../../authorization/advertised-scopes.ts";
import { CLIENT_ALGORITHMS } from "../../callers/proof-of-possession.ts";
import { ROUTES } from "../../routes.ts";

const CACHEABLE_ROUTES = ["discovery", "jwks"];

/** Makes discovery say what is on offer, where that is not what the library itself does. */
export function finishPublicDocuments(catalog: Catalog, issuer: Issuer, seesCertificates: boolean): Middleware {
  const withoutCertificates = !seesCertificates && {
    token_endpoint_auth_methods_supported: AUTH_METHODS.filter((method) => !method.endsWith("tls_client_auth")),
    tls_client_certificate_bound_access_tokens: undefined,
  };
  return async (ctx, next) => {
    await next();
    if (!CACHEABLE_ROUTES.includes(ctx.routerName) || ctx.status !== 200) return;
    ctx.set("Cache-Control", "public, max-age=300");
    if (ctx.routerName !== "discovery") return;
    const snapshot = catalog.lastKnown();
    const { enabled: registers } = snapshot.settings.client_registration;
    Object.assign(ctx.body, withoutCertificates, {
      response_types_supported: ["code"],
      scopes_supported: advertisedScopes(snapshot),
      claims_parameter_supported: true,
      request_object_signing_alg_values_supported: ["none", ...CLIENT_ALGORITHMS],
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
      registration_endpoint: registers ? issuer.url + ROUTES.registration : undefined,
    });
  };
}
