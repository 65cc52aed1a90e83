import type Provider from "oidc-provider";
import type { Configuration } from "oidc-provider";
import type { AnonymousLimits } from "../anonymous-limits.ts";
import type { ProviderDependencies } from "../configuration.ts";
import { measureBodies } from "./body-size.ts";
import { cacheClients } from "./client-cache.ts";
import { verifyClientSecrets } from "./client-secrets.ts";
import { passCustomClaims } from "./custom-claims.ts";
import { releaseTokenRequests } from "./finished-requests.ts";
import { keepOrganizationInGrants } from "./grant-payload.ts";
import { acceptHintsOfEveryAlgorithm } from "./hint-algorithms.ts";
import { setMountPath } from "./mount-path.ts";
import { inspectParsedBodies } from "./parsed-body.ts";
import { allowMixedRedirectUris } from "./redirect-uris.ts";
import { detectReplaysAtomically } from "./replay-detection.ts";
import { inspectRequestParameters } from "./request-parameters.ts";
import { withOwnResponseModes } from "./response-modes.ts";
import { hideOwnResponseType } from "./response-types.ts";
import { alwaysIncludeSid } from "./sid-claim.ts";

type Dependencies = ProviderDependencies & { limits: AnonymousLimits };

/**
 * Every change to the library's internals, but for the subclass below. Each has a test in
 * test/protocols/oidc/library-contract/ that fails when an upgrade changes what it depends on.
 */
const PATCHES: ((provider: Provider, dependencies: Dependencies) => void)[] = [
  // First, so that its middleware is the last to see a request.
  releaseTokenRequests,
  measureBodies,
  setMountPath,
  alwaysIncludeSid,
  passCustomClaims,
  cacheClients,
  verifyClientSecrets,
  detectReplaysAtomically,
  inspectParsedBodies,
  inspectRequestParameters,
  hideOwnResponseType,
  keepOrganizationInGrants,
  allowMixedRedirectUris,
  acceptHintsOfEveryAlgorithm,
];

/** The library makes its classes anew for each provider, so no patch reaches another provider. */
export function createPatchedProvider(configuration: Configuration, dependencies: Dependencies): Provider {
  const PatchedProvider = withOwnResponseModes(dependencies);
  const provider = new PatchedProvider(dependencies.issuer.url, configuration);
  for (const patch of PATCHES) patch(provider, dependencies);
  return provider;
}
