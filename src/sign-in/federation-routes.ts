import type Router from "@koa/router";
import type { RouterContext } from "@koa/router";
import type { Context } from "koa";
import { recordAudit, userTarget } from "../audit/audit-log.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { IdentityProvider } from "../federation/providers.ts";
import type { Return, Trips } from "../federation/trips.ts";
import type { ProtocolPages } from "../oidc/protocol-pages.ts";
import type { SignedInBrowsers } from "../oidc/signed-in-browsers.ts";
import type { Attempts } from "../operations/attempts.ts";
import { admitIdentity } from "../operations/federated-sign-in.ts";
import { linkOwnIdentity } from "../operations/identity-links.ts";
import type { Database } from "../platform/database.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import type { Issuer } from "../platform/issuer.ts";
import type { Keyring } from "../platform/keyring.ts";
import { findUser } from "../users/users.ts";
import type { BrowserMarks } from "../web/browser-marks.ts";
import { originOf } from "../web/client-address.ts";
import { seeOther } from "../web/redirect.ts";
import { queryValue, readForm } from "../web/request-limits.ts";
import type { Arrivals } from "./arrivals.ts";
import type { StepRouter } from "./step-router.ts";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  keyring: Keyring;
  issuer: Issuer;
  trips: Trips;
  attempts: Attempts;
  arrivals: Arrivals;
  browsers: SignedInBrowsers;
  browserMarks: BrowserMarks;
  protocolPages: ProtocolPages;
}

/** The way to a provider, and the callback on which browsers return, to a sign-in or to their account. */
export function addFederationRoutes(router: Router, steps: StepRouter, dependencies: Dependencies): void {
  const { db, catalog, issuer, trips, attempts, arrivals, browsers, browserMarks, protocolPages } = dependencies;
  const getProvider = (ctx: Context): IdentityProvider => {
    const provider = catalog.current().providers.get((ctx as RouterContext).params.name ?? "");
    if (!provider) throw new GatehouseError("not_found", "There is no such provider.");
    return provider;
  };

  // A sign-in's cookie is sent below its own path only.
  router.get("/federation/:name", (ctx) => {
    const { name } = getProvider(ctx);
    const uid = queryValue(ctx, "uid");
    seeOther(ctx, issuer.url + (/^[\w-]+$/.test(uid) ? `/sign-in/${uid}/federation/${name}` : "/sign-in"));
  });

  steps.get("/federation/:name", async ({ ctx, pending: { uid, client, wantsFreshProof } }) => {
    const provider = getProvider(ctx);
    const begun = await trips.begin(
      provider,
      { uid, clientId: client.id, browser: browserMarks.identify(ctx) },
      wantsFreshProof,
    );
    return "url" in begun
      ? seeOther(ctx, begun.url)
      : arrivals.fail(ctx, { uid, clientId: client.id, provider: provider.name }, begun.failure);
  });

  router.post("/federation/:name/callback", async (ctx) => {
    const provider = getProvider(ctx);
    seeOther(
      ctx,
      `${issuer.url}/federation/${provider.name}/callback?${await trips.park(provider, await readForm(ctx))}`,
    );
  });

  router.get("/federation/:name/callback", async (ctx) => {
    const provider = getProvider(ctx);
    const back = await trips.consume(provider, new URLSearchParams(ctx.querystring));
    if (!back || !browserMarks.isSameBrowser(ctx, back.errand.browser)) {
      await attempts.recordFailure(
        { ...originOf(ctx), provider: provider.name },
        back ? "provider_other_browser" : "provider_unknown_state",
      );
      return protocolPages.expired(ctx);
    }
    if ("sessionId" in back.errand) return linkToAccount(ctx, provider, back, back.errand);

    const visitor = { ...back.errand, provider: provider.name };
    const identity = await trips.identify(provider, back);
    if ("failure" in identity) return arrivals.fail(ctx, visitor, identity.failure);
    const arrival = await admitIdentity(dependencies, originOf(ctx), provider, identity);
    await catalog.refresh();
    if (arrival.outcome !== "unproved") return arrivals.settle(ctx, visitor, arrival);
    await arrivals.hold(visitor.uid, { identity, userId: arrival.userId });
    return seeOther(ctx, `${issuer.url}/sign-in/${visitor.uid}/connect`);
  });

  const linkToAccount = async (
    ctx: Context,
    provider: IdentityProvider,
    back: Return,
    { sessionId, userId }: { sessionId: string; userId: string },
  ): Promise<void> => {
    const session = await browsers.find(ctx);
    const user = session?.id === sessionId ? await findUser(db, session.userId) : undefined;
    if (!user || user.disabledAt) {
      await recordAudit(db, {
        action: "user.provider_link_failed",
        actor: { type: "anonymous", ...originOf(ctx) },
        target: userTarget(userId),
        details: { provider: provider.name, problem: "session_ended" },
      });
      return protocolPages.expired(ctx);
    }
    const actor = { type: "user" as const, id: user.id, ...originOf(ctx) };
    const identity = await trips.identify(provider, back);
    const linked =
      !("failure" in identity) && (await linkOwnIdentity(dependencies, { actor, user, sessionId }, identity));
    if (linked) return seeOther(ctx, `${issuer.url}/account/security?done=provider_linked`);
    const details = { provider: provider.name, problem: "failure" in identity ? identity.failure : "taken" };
    await recordAudit(db, { action: "user.provider_link_failed", actor, target: userTarget(user.id), details });
    seeOther(ctx, `${issuer.url}/account/security?${new URLSearchParams(details)}`);
  };
}
