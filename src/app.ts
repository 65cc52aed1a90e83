import Router from "@koa/router";
import type { JWK } from "jose";
import Koa from "koa";
import type { Logger } from "pino";
import { CATALOG_POLL_MS, type Catalog, openCatalog } from "./catalog/catalog.ts";
import type { RunningServer } from "./cli/serve.ts";
import { applyConfigFile } from "./config-file/apply.ts";
import { warnOfRemovals } from "./config-file/changes.ts";
import { readConfigFile } from "./config-file/read.ts";
import { createPasswordHasher, type PasswordHasher } from "./credentials/password-hasher.ts";
import { createProtocol } from "./oidc/protocol.ts";
import { createProtocolPages } from "./oidc/protocol-pages.ts";
import { offerSetup } from "./operations/first-administrator.ts";
import { connectDatabase, type Database } from "./platform/database.ts";
import { type Environment, readEnvironment, type Variables } from "./platform/environment.ts";
import { type Issuer, issuerOf } from "./platform/issuer.ts";
import type { Keyring } from "./platform/keyring.ts";
import { createLog } from "./platform/log.ts";
import { loadMessages } from "./platform/messages.ts";
import { purgeExpired } from "./platform/purge.ts";
import { startRecurringTask } from "./platform/recurring-task.ts";
import { createPostgresStore } from "./platform/short-lived/postgres-store.ts";
import { createShortLived } from "./platform/short-lived/records.ts";
import { openStorage } from "./platform/storage.ts";
import { addSignInRoutes } from "./sign-in/routes.ts";
import { addSetupRoutes } from "./sign-in/setup-routes.ts";
import { ensureSigningKeys } from "./signing-keys/signing-keys.ts";
import { addStatusRoutes } from "./status/routes.ts";
import { loadAssets } from "./web/assets.ts";
import { createCsrf } from "./web/csrf.ts";
import { listen, type RequestHandler } from "./web/http-server.ts";
import { mountBelowIssuer } from "./web/mount.ts";
import { createPages } from "./web/pages.ts";
import { prepareWebApp } from "./web/web-app.ts";

const QUERY_TIMEOUT_MS = 4000;
const PURGE_PAUSE_MS = 5 * 60_000;

/** Checks all that can be wrong with the settings, the file and the port before it changes anything. */
export async function startServer(variables: Variables): Promise<RunningServer> {
  const environment = readEnvironment(variables);
  const log = createLog(environment.logLevel);
  const file =
    environment.configPath === undefined ? undefined : await readConfigFile(environment.configPath, variables);

  await using started = new AsyncDisposableStack();
  const http = started.adopt(await listen(environment.host, environment.port), (server) => server.close());
  const issuer = issuerOf(environment.issuer ?? `http://localhost:${http.port}`);
  const storage = started.use(await openStorage(environment, log));
  const { keyring, connection } = storage;
  const hasher = createPasswordHasher();
  const changes = file ? await applyConfigFile({ db: storage.db, keyring, hasher }, file) : [];
  const signingKeys = await ensureSigningKeys(storage.db, keyring);

  const db = started.adopt(connectDatabase({ connection, log, queryTimeoutMs: QUERY_TIMEOUT_MS }), (pool) =>
    pool.destroy(),
  );
  const catalog = await openCatalog(db);
  started.use(
    startRecurringTask({ name: "confirming the catalog", pauseMs: CATALOG_POLL_MS, run: catalog.refresh }, log),
  );
  started.use(
    startRecurringTask({ name: "the purge", pauseMs: PURGE_PAUSE_MS, run: (stop) => purgeExpired(db, stop) }, log),
  );
  const setupToken = await offerSetup({ db, catalog });

  http.serve(createHandler({ environment, issuer, log, db, catalog, keyring, hasher, signingKeys }));
  const running = started.move();
  return {
    environment,
    port: http.port,
    issuer: issuer.url,
    setupUrl: setupToken && `${issuer.url}/setup/${setupToken}`,
    clientCount: catalog.current().clients.size,
    warnings: file ? [...file.warnings, ...warnOfRemovals(file.path, changes)] : [],
    async [Symbol.asyncDispose](): Promise<void> {
      await http.close();
      await running.disposeAsync();
    },
  };
}

interface Parts {
  environment: Environment;
  issuer: Issuer;
  log: Logger;
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  hasher: PasswordHasher;
  signingKeys: JWK[];
}

function createHandler({ environment, issuer, log, db, catalog, keyring, hasher, signingKeys }: Parts): RequestHandler {
  const assets = loadAssets(issuer);
  const pages = createPages({ issuer, assets, messages: loadMessages() });
  const web = { issuer, trustedProxies: environment.trustedProxies, pages, log };
  const csrf = createCsrf(keyring, issuer);
  const shortLived = createShortLived(createPostgresStore(db), keyring);
  const protocolPages = createProtocolPages({ db, catalog, issuer, pages });
  const protocol = createProtocol({ db, catalog, keyring, issuer, shortLived, signingKeys, protocolPages }, web);

  const router = new Router({ sensitive: true });
  addStatusRoutes(router, { db, catalog, pages });
  addSetupRoutes(router, { db, catalog, hasher, pages, csrf });
  addSignInRoutes(router, { db, catalog, hasher, signIns: protocol.signIns, pages, protocolPages, csrf });

  const site = new Koa();
  prepareWebApp(site, web);
  site.use(assets.serve).use(router.routes());
  return mountBelowIssuer(issuer, { protocol: protocol.app.callback(), site: site.callback() });
}
