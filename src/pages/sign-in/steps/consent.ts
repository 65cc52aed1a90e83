import type { AccessModel } from "../../../access/model/access-model.ts";
import { formatDuration } from "../../../platform/i18n/local-formats.ts";
import type { Locale } from "../../../platform/i18n/messages.ts";
import type { Settings } from "../../../platform/settings/settings.ts";
import { isIdentityScope } from "../../../protocols/oidc/authorization/scopes.ts";
import type { PendingSignIn } from "../../../protocols/oidc/sessions/pending-sign-ins.ts";
import { consentLinesOf } from "./consent-lines.ts";

export interface DescribedAccess {
  /** Each has a text under `consent.scope.` in the catalogue. */
  identityScopes: string[];
  apis: { name: string; permissions: string[] }[];
}

export function describeAccess(model: AccessModel, pending: PendingSignIn): DescribedAccess {
  const { scopes, audiences } = pending.access;
  const apis = audiences.flatMap((audience) => model.apiByAudience.get(audience) ?? []);
  return {
    identityScopes: consentLinesOf(pending.client, scopes, apis.length > 0),
    apis: apis
      .map((api) => ({
        name: api.name,
        permissions: scopes.filter((scope) => !isIdentityScope(scope) && model.apiByPermission.get(scope) === api),
      }))
      .filter(({ permissions }) => permissions.length > 0),
  };
}

/** How long the app can act without the user (OWASP ASVS 5.0, 10.7.2). Only offline access also ends when it is `idle`. */
export function describeDuration(
  lifetimes: Settings["lifetimes"],
  { access, client }: PendingSignIn,
  locale: Locale,
): { time: string; idle?: string } {
  const { access_token, refresh_token, refresh_chain } = { ...lifetimes, ...client.lifetimes };
  if (!access.scopes.includes("offline_access")) return { time: formatDuration(access_token, locale) };
  return {
    time: formatDuration(refresh_chain, locale),
    idle: formatDuration(Math.min(refresh_token, refresh_chain), locale),
  };
}

/** For a client that chose its own name, which proves nothing. Where it receives the user does. */
export function findUnvouched({ client, redirectUri }: PendingSignIn): { destination: string | undefined } | undefined {
  if (!client.selfRegistered) return undefined;
  const next = URL.parse(redirectUri ?? "");
  return { destination: next && /^https?:$/.test(next.protocol) ? next.hostname : next?.protocol };
}
