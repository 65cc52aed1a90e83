import Router from "@koa/router";
import Koa from "koa";
import type { Services } from "../accounts/services.ts";
import { ADMIN_API_PATHS, createAdminApi } from "../admin/api/app.ts";
import { addConsoleRoutes } from "../admin/console/routes.ts";
import { createPerform } from "../admin/operations/perform.ts";
import { showChangesAtOnce } from "../catalog/own-changes.ts";
import { addAccountRoutes } from "../pages/account/routes.ts";
import { limitForms } from "../pages/sign-in/form-limit.ts";
import { addSignInRoutes } from "../pages/sign-in/routes.ts";
import { createClientCertificates } from "../platform/http/client-certificate.ts";
import { createCsrf } from "../platform/http/csrf.ts";
import { createDeviceCookies } from "../platform/http/device-cookies.ts";
import type { RequestHandler } from "../platform/http/http-server.ts";
import { mountBelowIssuer } from "../platform/http/mount.ts";
import { createProxyWatch } from "../platform/http/proxy-warnings.ts";
import { prepareWebApp } from "../platform/http/web-app.ts";
import { loadAssets } from "../platform/rendering/assets.ts";
import { serveBranding } from "../platform/rendering/branding.ts";
import { createPages } from "../platform/rendering/pages.ts";
import { createDecisionApi, DECISION_PATHS } from "../protocols/authzen/app.ts";
import { createGateway, GATEWAY_PATHS } from "../protocols/gateway/app.ts";
import { createCallerVerifier } from "../protocols/oidc/callers/callers.ts";
import { createProtocol } from "../protocols/oidc/protocol.ts";
import { createProtocolPages } from "../protocols/oidc/provider/protocol-pages.ts";
import { PROTOCOL_PATHS } from "../protocols/oidc/routes.ts";
import { createAccessTokenVerifier } from "../protocols/oidc/tokens/jwt-access-tokens.ts";
import { createWebFinger, WEBFINGER_PATHS } from "../protocols/oidc/webfinger.ts";
import { createClientRegistration, REGISTRATION_PATHS } from "../protocols/registration/app.ts";
import type { Surroundings } from "./services.ts";
import { addStatusRoutes } from "./status-routes.ts";

export function createHandler(
  services: Services,
  { environment, log, messages, getKeySet, rateCounters, isStopping, guardedRequest }: Surroundings,
): RequestHandler {
  const { issuer, keyring, catalog, metrics } = services;
  const assets = loadAssets(issuer);
  const pages = createPages({ issuer, assets, messages, settings: () => catalog.lastKnown().settings });
  const requestMetrics = environment.metricsPort === undefined ? undefined : metrics;
  const web = { issuer, trustedProxies: environment.trustedProxies, pages, log, requestMetrics };
  const verifyAccessToken = createAccessTokenVerifier(issuer, getKeySet);
  const certificates = createClientCertificates(environment.tls, environment.trustedProxies);
  const forPrograms = { ...services, counters: rateCounters, certificates, getKeySet };
  const verifyCaller = createCallerVerifier({ ...forPrograms, verifyAccessToken });
  const protocolPages = createProtocolPages({ ...services, pages });
  const {
    handle: protocol,
    signIns,
    browsers,
  } = createProtocol({ ...forPrograms, verifyAccessToken, guardedRequest, pages, protocolPages, log }, web);
  const perform = createPerform({
    ...services,
    issuerUrl: services.issuer.url,
    findKnown: catalog.lastKnown,
    smtpUrl: environment.smtpUrl,
  });
  const csrf = createCsrf(keyring, issuer);
  const all = {
    ...services,
    pages,
    protocolPages,
    csrf,
    deviceCookies: createDeviceCookies(keyring, issuer),
    signIns,
    browsers,
  };

  const router = new Router({ sensitive: true });
  addStatusRoutes(router, { ...all, isStopping });
  addSignInRoutes(router, all);
  addAccountRoutes(router, all);
  addConsoleRoutes(router, { ...all, perform });

  const site = new Koa();
  prepareWebApp(site, web);
  site.use(assets.serve);
  site.use(serveBranding(() => catalog.lastKnown().settings.branding));
  site.use(limitForms({ catalog, counters: rateCounters, browsers }));
  site.use(showChangesAtOnce(catalog, (path) => !path.startsWith("/sign-in/")));
  site.use(router.routes());
  const decisions = createDecisionApi({ ...services, verifyCaller }, web);
  const watchForProxies = createProxyWatch(environment.trustedProxies, log);
  const handle = mountBelowIssuer(
    issuer,
    [
      [REGISTRATION_PATHS, createClientRegistration(forPrograms, web).callback()],
      [PROTOCOL_PATHS, protocol],
      [WEBFINGER_PATHS, createWebFinger(web).callback()],
      [DECISION_PATHS, decisions.callback()],
      [GATEWAY_PATHS, createGateway({ ...forPrograms, verifyCaller }, web).callback()],
      [ADMIN_API_PATHS, createAdminApi({ ...forPrograms, verifyCaller, perform }, web).callback()],
    ],
    site.callback(),
  );
  return (request, response) => {
    watchForProxies(request);
    return handle(request, response);
  };
}
