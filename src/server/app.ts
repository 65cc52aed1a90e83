import { warnOfExpressions } from "../access/apps/app-warnings.ts";
import { offerSetup } from "../accounts/registration/first-administrator.ts";
import { applyConfigFile } from "../admin/config-file/apply.ts";
import { warnOfRemovals } from "../admin/config-file/changes.ts";
import { readConfigFor } from "../admin/config-file/first-start.ts";
import { ensureSigningKeys } from "../apps/signing-keys/signing-keys.ts";
import { loadSnapshot } from "../catalog/catalog.ts";
import type { RunningServer } from "../cli/serve.ts";
import { warnOfPrivateIssuers } from "../credentials/federation/private-issuers.ts";
import { supportsPasskeys } from "../credentials/passkey/relying-party.ts";
import { createPasswordHasher } from "../credentials/password/password-hasher.ts";
import { createPasswordRules } from "../credentials/password/password-rules.ts";
import { openStorage } from "../platform/database/storage.ts";
import { type HttpServer, listen, tryPort } from "../platform/http/http-server.ts";
import { readWorkerMetrics, serveMetrics, shareMetrics } from "../platform/http/metrics-endpoint.ts";
import { warnOfUnlistedProxy } from "../platform/http/proxy-warnings.ts";
import { createLog } from "../platform/observability/log.ts";
import { readEnvironment } from "../platform/settings/environment.ts";
import type { TlsSettings } from "../platform/settings/tls-settings.ts";
import type { Variables } from "../platform/settings/variables.ts";
import { warnOfUnseenCertificates } from "../protocols/oidc/clients/mutual-tls.ts";
import { startDataKeyRotation } from "./data-key-rotation.ts";
import { issuerFor, startServing } from "./serving.ts";
import { startWorkers, workUntil } from "./workers.ts";

const NO_PASSKEYS =
  "Passkeys are off, since browsers make none for an IP address. Use a host name in GATEHOUSE_ISSUER.";

/** Checks all that can be wrong with the settings, the file and the ports before it changes anything. */
export async function startServer(variables: Variables): Promise<RunningServer> {
  const environment = readEnvironment(variables);
  const { host, metricsPort, configPath, tls, workers } = environment;
  const log = createLog(environment.logLevel);
  const file = configPath === undefined ? undefined : await readConfigFor(environment, configPath, variables);

  await using started = new AsyncDisposableStack();
  const listenAt = async (at: number, variable: string, secured?: TlsSettings): Promise<HttpServer> =>
    started.adopt(await listen(host, at, variable, secured), (server) => server.close());
  const http = workers === 1 ? await listenAt(environment.port, "PORT", tls) : undefined;
  const port = http?.port ?? (await tryPort(host, environment.port));
  const metricsHttp = metricsPort === undefined ? undefined : await listenAt(metricsPort, "GATEHOUSE_METRICS_PORT");
  const issuer = issuerFor(environment, port);
  const storage = started.use(await openStorage(environment, log, { isServer: true }));
  const { db, keyring } = storage;
  const passwords = { hasher: createPasswordHasher(), findPasswordProblem: createPasswordRules(issuer.url) };
  const applied = file && (await applyConfigFile({ db, keyring, ...passwords }, file));
  await ensureSigningKeys(db, keyring);
  started.use(await startDataKeyRotation(storage, environment, log));
  const snapshot = await loadSnapshot(db);
  const { clients, model } = snapshot;
  const setupToken = await offerSetup(db, model);

  let failed: Promise<never> | undefined;
  if (http) {
    const { registry } = await startServing({ variables, environment, log, storage, http }, started);
    metricsHttp?.serve(serveMetrics(() => registry.metrics()));
  } else {
    failed = started.use(await startWorkers(workers, { ...variables, PORT: String(port) }, log)).failed;
    metricsHttp?.serve(serveMetrics(readWorkerMetrics()));
  }
  const running = started.move();
  return {
    environment,
    port,
    metricsPort: metricsHttp?.port,
    issuer: issuer.url,
    setupUrl: setupToken && `${issuer.url}/setup/${setupToken}`,
    failed,
    clientCount: clients.size,
    smtpHost: snapshot.settings.mail.smtp.host,
    warnings: [
      ...(file && applied
        ? [...applied.warnings, ...warnOfRemovals(file.path, applied.changes)]
        : [...warnOfPrivateIssuers(snapshot), ...warnOfExpressions(snapshot)]),
      ...warnOfUnseenCertificates(clients.values(), tls),
      ...warnOfUnlistedProxy(environment),
      ...(supportsPasskeys(issuer) ? [] : [NO_PASSKEYS]),
    ],
    [Symbol.asyncDispose]: () => running.disposeAsync(),
  };
}

/** One of the processes that `startServer` has started, after preparing the database. */
export function runWorker(variables: Variables, stopped: Promise<void>): Promise<void> {
  return workUntil(stopped, async () => {
    const environment = readEnvironment(variables);
    const log = createLog(environment.logLevel);
    await using started = new AsyncDisposableStack();
    const storage = started.use(await openStorage(environment, log, { isServer: true }));
    const http = started.adopt(await listen(environment.host, environment.port, "PORT", environment.tls), (server) =>
      server.close(),
    );
    shareMetrics(await startServing({ variables, environment, log, storage, http }, started));
    return started.move();
  });
}
