import type Provider from "oidc-provider";
import type { KoaContextWithOIDC } from "oidc-provider";
import type { Catalog } from "../../../../catalog/catalog.ts";
import type { JsonObject } from "../../../../platform/database/tables.ts";
import type { Issuer } from "../../../../platform/settings/issuer.ts";
import { type Parameters, parametersIn } from "../../authorization/request-objects.ts";
import { applyRequestRules, tidyParameters } from "../../authorization/request-rules.ts";

const ENDPOINTS = ["authorization", "pushed_authorization_request", "device_authorization"];
const PARAMS = Symbol("params");

interface Holder {
  ctx: KoaContextWithOIDC;
  route: string;
  [PARAMS]?: Parameters;
}

/** Applies our rules to an authorization request. The library has no hook between collecting parameters and using them. */
export function inspectRequestParameters(provider: Provider, dependencies: { catalog: Catalog; issuer: Issuer }): void {
  Object.defineProperty(provider.OIDCContext.prototype, "params", {
    get(this: Holder) {
      return this[PARAMS];
    },
    set(this: Holder, params: Parameters) {
      this[PARAMS] = params;
      // The parameters that authenticate a client come first, by themselves.
      if (ENDPOINTS.includes(this.route) && "request" in params) applyRequestRules(dependencies, this.ctx, params);
    },
  });
}

/**
 * For the library's last hook before it verifies a request object. It then assigns the object's values to `params`, and
 * each gives way to our reading of it. If the signature is wrong, nothing is assigned.
 */
export function tidyOnceVerified(catalog: Catalog, ctx: KoaContextWithOIDC, payload: JsonObject): void {
  const { params = {} } = ctx.oidc;
  const names = Object.keys(params).filter((name) => name in payload);
  const tidied = parametersIn(payload, names);
  tidyParameters(catalog, ctx, tidied);
  // An object with `claims` and no scope has just been given the default one.
  if (tidied.scope && !names.includes("scope")) names.push("scope");
  for (const name of names) {
    const outside = params[name];
    Object.defineProperty(params, name, {
      get: () => outside,
      set: () => void Object.defineProperty(params, name, { value: tidied[name] || undefined, writable: true }),
    });
  }
}
