import type { JWK } from "jose";
import type Provider from "oidc-provider";
import { followKeys, type GetKeySet } from "../../apps/signing-keys/key-set.ts";
import type { RequestHandler } from "../../platform/http/http-server.ts";
import { prepareWebApp, type WebAppOptions } from "../../platform/http/web-app.ts";
import type { Metrics } from "../../platform/observability/metrics.ts";
import { createAnonymousLimits } from "./provider/anonymous-limits.ts";
import { configureProvider, type ProviderDependencies } from "./provider/configuration.ts";
import { stateGrantedScope } from "./provider/hooks/granted-scope.ts";
import { countRefreshErrors } from "./provider/hooks/refresh-metrics.ts";
import { addMiddleware } from "./provider/middleware/index.ts";
import { createPatchedProvider } from "./provider/patches/index.ts";
import { createPendingSignIns, type PendingSignIns } from "./sessions/pending-sign-ins.ts";
import { bindRequestsToClients } from "./sessions/request-binding.ts";
import { createSignedInBrowsers, type SignedInBrowsers } from "./sessions/signed-in-browsers.ts";

export interface Protocol {
  /** Serves `/oauth/…` and discovery. */
  handle: RequestHandler;
  signIns: PendingSignIns;
  browsers: SignedInBrowsers;
}

type Dependencies = ProviderDependencies & { metrics: Metrics; getKeySet: GetKeySet };

/** The library reads its keys only when it is constructed, so it is constructed anew when they change. */
export function createProtocol(dependencies: Dependencies, web: WebAppOptions): Protocol {
  const current = followKeys(dependencies.getKeySet, (keys) => buildProtocol(dependencies, web, keys));
  current();
  return {
    handle: (request, response) => current().handle(request, response),
    signIns: {
      find: (...args) => current().signIns.find(...args),
      isWaiting: (uid) => current().signIns.isWaiting(uid),
    },
    browsers: { find: (ctx) => current().browsers.find(ctx), renew: (...args) => current().browsers.renew(...args) },
  };
}

function buildProtocol(dependencies: Dependencies, web: WebAppOptions, keys: readonly JWK[]): Protocol {
  const { catalog, issuer } = dependencies;
  const limits = createAnonymousLimits(dependencies);
  const configuration = bindRequestsToClients(configureProvider(dependencies, keys), {
    catalog,
    issuer,
    findClient: (id) => provider.Client.find(id),
  });
  const provider: Provider = createPatchedProvider(limits.configure(configuration), { ...dependencies, limits });
  prepareWebApp(provider, web);
  addMiddleware(provider, { ...dependencies, limits });
  stateGrantedScope(provider);
  countRefreshErrors(provider, dependencies.metrics);
  return {
    handle: provider.callback(),
    signIns: createPendingSignIns(provider, catalog, issuer),
    browsers: createSignedInBrowsers(provider, dependencies),
  };
}
