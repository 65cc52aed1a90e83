import { join } from "node:path";
import Router from "@koa/router";
import type { JWK } from "jose";
import Koa from "koa";
import type { Logger } from "pino";
import { addAccountRoutes } from "./account/routes.ts";
import { ADMIN_API_PATHS, createAdminApi } from "./admin-api/app.ts";
import { addConsoleRoutes } from "./admin-console/routes.ts";
import { purgeAuditLog } from "./audit/audit-log.ts";
import { CATALOG_POLL_MS, openCatalog } from "./catalog/catalog.ts";
import { purgeChangeFeed } from "./catalog/change-feed.ts";
import { showChangesAtOnce } from "./catalog/own-changes.ts";
import type { RunningServer } from "./cli/serve.ts";
import { createClientRegistration, REGISTRATION_PATHS } from "./client-registration/app.ts";
import { purgeUnusedClients } from "./clients/self-registered.ts";
import { applyConfigFile } from "./config-file/apply.ts";
import { warnOfRemovals } from "./config-file/changes.ts";
import { readConfigFor } from "./config-file/first-start.ts";
import { createPasskeyChallenges } from "./credentials/passkey-challenges.ts";
import { createPasswordHasher } from "./credentials/password-hasher.ts";
import { createPasswordRules } from "./credentials/password-rules.ts";
import { createRelyingParty, supportsPasskeys } from "./credentials/relying-party.ts";
import { createDecisionApi, DECISION_PATHS } from "./decision-api/app.ts";
import { createTrips } from "./federation/trips.ts";
import { createGateway, GATEWAY_PATHS } from "./gateway/app.ts";
import { createComposer } from "./mail/compose.ts";
import { mailDelivery } from "./mail/delivery.ts";
import { folderTransport, smtpTransport } from "./mail/transports.ts";
import { createCallerVerifier } from "./oidc/callers.ts";
import { createAccessTokenVerifier } from "./oidc/jwt-access-tokens.ts";
import { logoutDelivery } from "./oidc/logout-delivery.ts";
import { warnOfUnseenCertificates } from "./oidc/mutual-tls.ts";
import { createProtocol } from "./oidc/protocol.ts";
import { createProtocolPages } from "./oidc/protocol-pages.ts";
import { PROTOCOL_PATHS } from "./oidc/routes.ts";
import { createPerform } from "./operations/admin/perform.ts";
import { createAttempts } from "./operations/attempts.ts";
import { createEnrolment } from "./operations/enrolment.ts";
import { offerSetup } from "./operations/first-administrator.ts";
import type { Services } from "./operations/services.ts";
import { connectDatabase } from "./platform/database.ts";
import { type Environment, readEnvironment } from "./platform/environment.ts";
import { createGuardedRequest, type GuardedRequest } from "./platform/guarded-request.ts";
import { issuerOf } from "./platform/issuer.ts";
import { createLog } from "./platform/log.ts";
import { loadMessages, type Messages } from "./platform/messages.ts";
import { createMetrics } from "./platform/metrics.ts";
import { purgeExpired } from "./platform/purge.ts";
import { type RecurringTask, startRecurringTask } from "./platform/recurring-task.ts";
import type { ByteStore } from "./platform/short-lived/byte-store.ts";
import { createCounters } from "./platform/short-lived/counters.ts";
import { createPostgresStore } from "./platform/short-lived/postgres-store.ts";
import { createShortLived } from "./platform/short-lived/records.ts";
import { openRedisStore } from "./platform/short-lived/redis-store.ts";
import { openStorage } from "./platform/storage.ts";
import type { TlsSettings } from "./platform/tls-settings.ts";
import type { Variables } from "./platform/variables.ts";
import { purgeAppSessions } from "./sessions/app-sessions.ts";
import { addSignInRoutes } from "./sign-in/routes.ts";
import { ensureSigningKeys } from "./signing-keys/signing-keys.ts";
import { addStatusRoutes } from "./status/routes.ts";
import { loadAssets } from "./web/assets.ts";
import { serveBranding } from "./web/branding.ts";
import { createBrowserMarks } from "./web/browser-marks.ts";
import { certificateRenewal } from "./web/certificate-renewal.ts";
import { createClientCertificates } from "./web/client-certificate.ts";
import { createCsrf } from "./web/csrf.ts";
import { type HttpServer, listen, type RequestHandler } from "./web/http-server.ts";
import { serveMetrics } from "./web/metrics-endpoint.ts";
import { mountBelowIssuer } from "./web/mount.ts";
import { createPages } from "./web/pages.ts";
import { prepareWebApp } from "./web/web-app.ts";

const QUERY_TIMEOUT_MS = 4000;
const PURGE_PAUSE_MS = 5 * 60_000;
const NO_PASSKEYS = "Passkeys are off, since browsers make none for an IP address. Give GATEHOUSE_ISSUER a host name.";

/** Checks all that can be wrong with the settings, the file and the ports before it changes anything. */
export async function startServer(variables: Variables): Promise<RunningServer> {
  const environment = readEnvironment(variables);
  const { host, port, metricsPort, configPath, redisUrl, tls } = environment;
  const log = createLog(environment.logLevel);
  const file = configPath === undefined ? undefined : await readConfigFor(environment, configPath, variables);

  await using started = new AsyncDisposableStack();
  const listenAt = async (at: number, variable: string, secured?: TlsSettings): Promise<HttpServer> =>
    started.adopt(await listen(host, at, variable, secured), (server) => server.close());
  const http = await listenAt(port, "PORT", tls);
  const metricsHttp = metricsPort === undefined ? undefined : await listenAt(metricsPort, "GATEHOUSE_METRICS_PORT");
  const issuer = issuerOf(environment.issuer ?? `${tls.identity ? "https" : "http"}://localhost:${http.port}`);
  const storage = started.use(await openStorage(environment, log));
  const { keyring, connection } = storage;
  const passwords = { hasher: createPasswordHasher(), findPasswordProblem: createPasswordRules() };
  const applied = file && (await applyConfigFile({ db: storage.db, keyring, ...passwords }, file));
  const signingKeys = await ensureSigningKeys(storage.db, keyring);

  const db = started.adopt(connectDatabase({ connection, log, queryTimeoutMs: QUERY_TIMEOUT_MS }), (pool) =>
    pool.destroy(),
  );
  const store = redisUrl === undefined ? createPostgresStore(db) : started.use(await openRedisStore(redisUrl, log));
  const services = createServices({ db, catalog: await openCatalog(db), keyring, issuer, ...passwords }, store, log);
  const guardedRequest = createGuardedRequest(() => services.catalog.lastKnown().settings.private_destinations);
  const surroundings = { environment, log, messages: loadMessages(), signingKeys, guardedRequest };
  if (tls.identity) started.use(startRecurringTask(certificateRenewal(http, variables), log));
  for (const task of recurringTasks(services, surroundings)) started.use(startRecurringTask(task, log));
  const setupToken = await offerSetup(services);

  http.serve(createHandler(services, surroundings));
  metricsHttp?.serve(serveMetrics(services.metrics));
  const running = started.move();
  return {
    environment,
    port: http.port,
    metricsPort: metricsHttp?.port,
    issuer: issuer.url,
    setupUrl: setupToken && `${issuer.url}/setup/${setupToken}`,
    clientCount: services.catalog.current().clients.size,
    warnings: [
      ...(file && applied ? [...applied.warnings, ...warnOfRemovals(file.path, applied.changes)] : []),
      ...warnOfUnseenCertificates(services.catalog.current().clients.values(), tls),
      ...(supportsPasskeys(issuer) ? [] : [NO_PASSKEYS]),
    ],
    async [Symbol.asyncDispose](): Promise<void> {
      await http.close();
      await running.disposeAsync();
    },
  };
}

interface Surroundings {
  environment: Environment;
  log: Logger;
  messages: Messages;
  signingKeys: JWK[];
  guardedRequest: GuardedRequest;
}

function createServices(
  opened: Pick<Services, "db" | "catalog" | "keyring" | "issuer" | "hasher" | "findPasswordProblem">,
  store: ByteStore,
  log: Logger,
): Services {
  const { keyring } = opened;
  const state = {
    ...opened,
    metrics: createMetrics(),
    shortLived: createShortLived(store, keyring),
    counters: createCounters(store, keyring),
  };
  const relyingParty = createRelyingParty({ ...state, challenges: createPasskeyChallenges(keyring, state.counters) });
  return {
    ...state,
    relyingParty,
    trips: createTrips({ ...state, log }),
    attempts: createAttempts(state),
    perform: createPerform({ ...opened, findKnown: opened.catalog.lastKnown }),
    enrolment: createEnrolment({ ...state, relyingParty }),
  };
}

function recurringTasks(services: Services, surroundings: Surroundings): RecurringTask[] {
  const {
    environment: { smtpUrl, dataDir },
    log,
    messages,
  } = surroundings;
  const { db, catalog, issuer } = services;
  const purge = async (stopping: AbortSignal): Promise<void> => {
    await purgeExpired(db, stopping);
    await purgeChangeFeed(db, stopping);
    await purgeAppSessions(db, stopping);
    await purgeUnusedClients(db, catalog.current().settings.client_registration.unused_lifetime);
    await purgeAuditLog(db, catalog.current().settings.audit.retention, stopping);
  };
  return [
    { name: "confirming the catalog", pauseMs: CATALOG_POLL_MS, run: catalog.refresh },
    { name: "the purge", pauseMs: PURGE_PAUSE_MS, run: purge },
    logoutDelivery({ ...services, ...surroundings }),
    mailDelivery({
      ...services,
      log,
      compose: createComposer(issuer, messages),
      send: smtpUrl === undefined ? folderTransport(join(dataDir, "mail")) : smtpTransport(smtpUrl),
      sender() {
        const { from_name: name, from_address: address = `no-reply@${issuer.hostname}` } =
          catalog.lastKnown().settings.mail;
        return { name, address };
      },
    }),
  ];
}

function createHandler(
  services: Services,
  { environment, log, messages, signingKeys, guardedRequest }: Surroundings,
): RequestHandler {
  const { issuer, keyring, catalog, metrics } = services;
  const assets = loadAssets(issuer);
  const pages = createPages({ issuer, assets, messages, settings: () => catalog.lastKnown().settings });
  const requestMetrics = environment.metricsPort === undefined ? undefined : metrics;
  const web = { issuer, trustedProxies: environment.trustedProxies, pages, log, requestMetrics };
  const verifyAccessToken = createAccessTokenVerifier(issuer, signingKeys);
  const certificates = createClientCertificates(environment.tls, environment.trustedProxies);
  const verifyCaller = createCallerVerifier({ ...services, certificates, verifyAccessToken });
  const protocolPages = createProtocolPages({ ...services, pages });
  const {
    app: protocol,
    signIns,
    browsers,
  } = createProtocol(
    { ...services, signingKeys, verifyAccessToken, certificates, guardedRequest, pages, protocolPages },
    web,
  );
  const csrf = createCsrf(keyring, issuer);
  const all = {
    ...services,
    pages,
    protocolPages,
    csrf,
    browserMarks: createBrowserMarks(keyring, issuer),
    signIns,
    browsers,
  };

  const router = new Router({ sensitive: true });
  addStatusRoutes(router, all);
  addSignInRoutes(router, all);
  addAccountRoutes(router, all);
  addConsoleRoutes(router, all);

  const site = new Koa();
  prepareWebApp(site, web);
  site.use(assets.serve);
  site.use(serveBranding(() => catalog.lastKnown().settings.branding));
  site.use(showChangesAtOnce(catalog, (path) => !path.startsWith("/sign-in/")));
  site.use(router.routes());
  const decisions = createDecisionApi({ ...services, verifyCaller }, web);
  return mountBelowIssuer(
    issuer,
    [
      [REGISTRATION_PATHS, createClientRegistration(services, web).callback()],
      [PROTOCOL_PATHS, protocol.callback()],
      [DECISION_PATHS, decisions.callback()],
      [GATEWAY_PATHS, createGateway({ ...services, verifyCaller }, web).callback()],
      [ADMIN_API_PATHS, createAdminApi({ ...services, verifyCaller }, web).callback()],
    ],
    site.callback(),
  );
}
