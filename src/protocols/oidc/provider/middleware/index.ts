import type { Middleware } from "koa";
import type Provider from "oidc-provider";
import type { GetKeySet } from "../../../../apps/signing-keys/key-set.ts";
import { showChangesAtOnce } from "../../../../catalog/own-changes.ts";
import { ROUTES } from "../../routes.ts";
import { linkSessionsToDatabase } from "../../sessions/session-register.ts";
import type { AnonymousLimits } from "../anonymous-limits.ts";
import type { ProviderDependencies } from "../configuration.ts";
import { keepBasicSecretAsSent } from "./basic-secret.ts";
import { bringBrowserToCookies } from "./cookie-redirects.ts";
import { guardDeviceFlow } from "./device-routes.ts";
import { finishPublicDocuments } from "./discovery.ts";
import { introspectApiKeys } from "./key-introspection.ts";
import { replaceOutdatedHints } from "./outdated-hints.ts";
import { rethrowServerErrors } from "./server-errors.ts";
import { finishSignOut, redrawSilentSignOut } from "./sign-out.ts";

type Dependencies = ProviderDependencies & { limits: AnonymousLimits; getKeySet: GetKeySet };

/** Adds what runs around the library's routes, outermost first. */
export function addMiddleware(provider: Provider, dependencies: Dependencies): void {
  const { db, catalog, issuer, protocolPages, limits } = dependencies;
  provider.use(limits.middleware);
  provider.use(rethrowServerErrors(provider));
  provider.use(keepBasicSecretAsSent);
  const forOtherRoutes: Middleware[] = [
    finishPublicDocuments(catalog, issuer, dependencies.certificates.enabled),
    bringBrowserToCookies(issuer),
    replaceOutdatedHints(dependencies.getKeySet),
    showChangesAtOnce(catalog, (path) => path === ROUTES.revocation || path.startsWith(ROUTES.end_session)),
    introspectApiKeys(dependencies),
    linkSessionsToDatabase(provider, db),
    finishSignOut(db),
    redrawSilentSignOut(provider, protocolPages),
    guardDeviceFlow(dependencies),
  ];
  // None of them acts on a token request, which is the one that has to be quick.
  const all = forOtherRoutes.reduce((outer, inner) => (ctx, next) => outer(ctx, async () => inner(ctx, next)));
  provider.use((ctx, next) => (ctx.req.url === ROUTES.token ? next() : all(ctx, next)));
}
