import type Provider from "oidc-provider";
import { hasCustomScheme } from "../../../../apps/clients/custom-schemes.ts";

interface Schema {
  application_type: string;
  redirect_uris: string[];
  redirectUris(uris?: string[], label?: string): void;
}

/**
 * The library allows custom schemes only to a native client. An app with a site and a phone app has both kinds of URI,
 * so one with a custom scheme is judged by the rules for a native client, whichever client has it.
 */
export function allowMixedRedirectUris({ Client }: Provider): void {
  const { prototype } = (Client as unknown as { Schema: { prototype: Schema } }).Schema;
  const check = prototype.redirectUris;
  prototype.redirectUris = function (this: Schema, uris = this.redirect_uris, label = undefined): void {
    for (const uri of uris) {
      const kind = hasCustomScheme(uri) ? "native" : this.application_type;
      check.call(Object.create(this, { application_type: { value: kind } }), [uri], label);
    }
  };
}
