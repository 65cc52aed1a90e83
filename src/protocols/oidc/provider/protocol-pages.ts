import type { Context } from "koa";
import { type ErrorOut, errors, type KoaContextWithOIDC } from "oidc-provider";
import { type Client, findHomeUrl } from "../../../apps/clients/clients.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import { findUser } from "../../../directory/users/users.ts";
import type { Database } from "../../../platform/database/database.ts";
import { serverCookie } from "../../../platform/http/cookies.ts";
import { type Pages, preferLocales } from "../../../platform/rendering/pages.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import { findSignInClient, OWN_CLIENT_ID } from "../clients/own-client.ts";
import { ROUTES } from "../routes.ts";

/** The pages that the library would otherwise draw itself. */
export interface ProtocolPages {
  error(ctx: KoaContextWithOIDC, out: ErrorOut, error?: Error): void;
  /** For a sign-in that is over or has run out. `restartQuery` is its authorization request, where that is known. */
  expired(ctx: Context, restartQuery?: string): void;
  /** Notes which app this browser came from, for `expired` and `signedOut`, which may have nothing else to go by. */
  rememberApp(ctx: KoaContextWithOIDC): void;
  confirmSignOut(ctx: KoaContextWithOIDC): Promise<void>;
  signedOut(ctx: KoaContextWithOIDC): void;
  /** A form that posts itself, or shows a button where scripts are off. */
  postOn(ctx: Context, action: string, fields: Record<string, unknown>): void;
}

const REMEMBER_APP_MS = 30 * 24 * 60 * 60 * 1000;
const MISCONFIGURED_APP = ["invalid_client", "invalid_redirect_uri"];

export function createProtocolPages(dependencies: {
  db: Database;
  catalog: Catalog;
  issuer: Issuer;
  pages: Pages;
}): ProtocolPages {
  const { db, catalog, issuer, pages } = dependencies;
  const appCookie = serverCookie(issuer, "app");
  const findClient = (id: string | undefined): Client | undefined =>
    findSignInClient(catalog.lastKnown(), issuer, id ?? "");
  const linkTo = (client: Client | undefined): { name: string; url: string } | undefined => {
    const url = client && findHomeUrl(client);
    return client && url ? { name: client.name, url } : undefined;
  };
  const lastVisit = (ctx: Context): URLSearchParams =>
    new URLSearchParams(ctx.cookies.get(appCookie.name, appCookie.options));

  const protocolPages: ProtocolPages = {
    error(ctx, { error, error_description }, cause) {
      if (cause instanceof errors.SessionNotFound) return protocolPages.expired(ctx);
      const signingOut = ctx.oidc.route.startsWith("end_session");
      const key = MISCONFIGURED_APP.includes(error) ? "error.app" : signingOut ? "error.sign_out" : "error.request";
      const app = linkTo(findClient(ctx.oidc.client?.clientId));
      const detail = [error, error_description].filter(Boolean).join(": ");
      const action = signingOut && { label: "sign_out.submit", url: issuer.path + ROUTES.end_session };
      pages.render(ctx, "message", { key, tone: "problem", detail, app, action }, { status: ctx.status });
    },
    expired(ctx, restartQuery) {
      const request = restartQuery ? new URLSearchParams(restartQuery) : lastVisit(ctx);
      const client = findClient(request.get("client_id") ?? undefined);
      const url = `${issuer.path}${ROUTES.authorization}?${request}`;
      const action =
        client?.type === "device"
          ? { label: "device.again", url: issuer.path + ROUTES.code_verification }
          : client && restartQuery && { label: "expired.restart", url };
      preferLocales(ctx, request.get("ui_locales"));
      pages.render(ctx, "message", { key: "expired", tone: "waiting", app: linkTo(client), action }, { status: 400 });
    },
    rememberApp(ctx) {
      const visit = new URLSearchParams({ client_id: ctx.oidc.client?.clientId ?? "" });
      const uiLocales = ctx.oidc.params?.ui_locales;
      if (typeof uiLocales === "string") visit.set("ui_locales", uiLocales.slice(0, 100));
      ctx.cookies.set(appCookie.name, visit.toString(), { ...appCookie.options, maxAge: REMEMBER_APP_MS });
    },
    async confirmSignOut(ctx) {
      const { session, client } = ctx.oidc;
      const user = await findUser(db, session?.accountId ?? "");
      protocolPages.rememberApp(ctx);
      pages.render(
        ctx,
        "sign-out",
        {
          email: user && accountNameOf(user),
          action: `${issuer.url}${ROUTES.end_session}/confirm`,
          xsrf: session?.state?.secret,
          app: linkTo(findClient(client?.clientId)),
        },
        { endsAtClient: true },
      );
    },
    signedOut(ctx) {
      const visit = lastVisit(ctx);
      preferLocales(ctx, visit.get("ui_locales"));
      const client = findClient(visit.get("client_id") ?? undefined);
      const app = client?.id === OWN_CLIENT_ID ? undefined : linkTo(client);
      const action = !app && { label: "sign_in.submit", url: `${issuer.path}/account` };
      pages.render(ctx, "message", { key: "signed_out", tone: "done", app, action });
    },
    postOn(ctx, action, fields) {
      pages.render(ctx, "post-on", { action, fields }, { endsAtClient: true, status: "error" in fields ? 400 : 200 });
    },
  };
  return protocolPages;
}
