import type Router from "@koa/router";
import type { Context } from "koa";
import type { UserSubject } from "../../access/subjects.ts";
import type { Owner } from "../../accounts/self-service/own-account.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { isRecent } from "../../credentials/assurance.ts";
import { type Factors, hasSecondFactor } from "../../credentials/factors.ts";
import { accountNameOf } from "../../directory/users/username.ts";
import { findUser } from "../../directory/users/users.ts";
import { randomToken } from "../../platform/crypto/random-token.ts";
import type { Database } from "../../platform/database/database.ts";
import { originOf } from "../../platform/http/client-address.ts";
import type { Csrf } from "../../platform/http/csrf.ts";
import type { DeviceCookies } from "../../platform/http/device-cookies.ts";
import { seeOther } from "../../platform/http/redirect.ts";
import { queryValue, readForm } from "../../platform/http/request-limits.ts";
import { type Pages, preferLocales, type RenderOptions } from "../../platform/rendering/pages.ts";
import type { PageData } from "../../platform/rendering/refusals.ts";
import type { Issuer } from "../../platform/settings/issuer.ts";
import { ownSignInUrl } from "../../protocols/oidc/clients/own-client.ts";
import { findFullSession } from "../../protocols/oidc/sessions/full-session.ts";
import type { BrowserSession, SignedInBrowsers } from "../../protocols/oidc/sessions/signed-in-browsers.ts";
import { canAdminister } from "./destinations.ts";
import { actOnce } from "./repeated-forms.ts";

/** A request by a user who is fully signed in. */
export interface Visit {
  ctx: Context;
  session: BrowserSession;
  subject: UserSubject;
  factors: Factors;
  owner: Owner;
  /** Names this session, for what must work in it alone. */
  binding: string;
  show(view: string, data?: PageData, options?: RenderOptions): void;
  /** Goes to a page below `/account`, which shows the text `done.<confirmation>`. */
  done(path: string, confirmation: Confirmation): void;
  /** Keeps this browser a known one after a change that voids every device cookie. */
  stayKnown(): Promise<void>;
}

const CONFIRMATIONS = [
  "profile",
  "mail_sent",
  "password",
  "factor_added",
  "factor_removed",
  "signed_out",
  "app_narrowed",
  "app_revoked",
  "key_revoked",
  "provider_linked",
  "provider_unlinked",
] as const;
export type Confirmation = (typeof CONFIRMATIONS)[number];

export interface RouteOptions {
  /** Asks for the credentials again unless the user has authenticated recently. */
  sensitive?: boolean;
  /** The page to come back to after signing in, where that is not the route's own path. */
  page?: string;
  /** Explains a refused token to a user who has a second factor, for a form whose success makes its own token stale. */
  explainStaleForm?(visit: Visit): Promise<void>;
  /** Makes a form that shows a new secret work only once, and answers in its place when it is sent again. */
  explainRepeat?(visit: Visit): Promise<void>;
}

/** Adds routes below `/account`. None can be reached without a session that meets every demand. */
export interface AccountRouter {
  get(path: string, options: RouteOptions, show: (visit: Visit) => unknown): void;
  post(path: string, options: RouteOptions, act: (visit: Visit, form: URLSearchParams) => unknown): void;
}

interface Dependencies {
  db: Database;
  catalog: Catalog;
  issuer: Issuer;
  browsers: SignedInBrowsers;
  deviceCookies: DeviceCookies;
  pages: Pages;
  csrf: Csrf;
}

export function createAccountRouter(
  router: Router,
  { db, catalog, issuer, browsers, deviceCookies, pages, csrf }: Dependencies,
): AccountRouter {
  const admit = async (
    ctx: Context,
    path: string,
    { sensitive, page = path }: RouteOptions,
  ): Promise<Visit | undefined> => {
    const signIn = (params?: Record<string, string>): undefined => {
      seeOther(ctx, ownSignInUrl(issuer, `/account${page}`, params));
    };
    const signedIn = await findFullSession(ctx, { db, catalog, browsers });
    if (!signedIn) return signIn();
    const { session, subject, factors } = signedIn;
    const { user } = subject;
    const snapshot = catalog.current();
    if (sensitive && !isRecent(session.authTime, snapshot.settings)) {
      return signIn({
        prompt: "login",
        login_hint: accountNameOf(user),
        ...(user.locale && { ui_locales: user.locale }),
      });
    }

    if (!ctx.query.ui_locales) preferLocales(ctx, user.locale);
    const binding = `session:${session.id}`;
    const notice = CONFIRMATIONS.find((name) => name === queryValue(ctx, "done"));
    return {
      ctx,
      session,
      subject,
      factors,
      binding,
      owner: { actor: { type: "user", id: user.id, ...originOf(ctx) }, user, sessionId: session.id },
      show: (view, data = {}, options = {}) =>
        pages.render(
          ctx,
          `account/${view}`,
          {
            user,
            accountName: accountNameOf(user),
            factors,
            notice,
            administers: canAdminister(snapshot, subject),
            csrf: csrf.tokenFor(binding),
            formId: randomToken(),
            ...data,
          },
          { status: data.status, ...options },
        ),
      done: (to, name) => seeOther(ctx, `${issuer.url}/account${to}?done=${name}`),
      async stayKnown() {
        deviceCookies.markKnown(ctx, (await findUser(db, user.id)) ?? user);
      },
    };
  };

  return {
    get(path, options, show) {
      router.get(`/account${path}`, async (ctx) => {
        const visit = await admit(ctx, path, options);
        if (visit) await show(visit);
      });
    },
    post(path, options, act) {
      router.post(`/account${path}`, async (ctx) => {
        const form = await readForm(ctx);
        const visit = await admit(ctx, path, options);
        if (!visit) return;
        try {
          csrf.verify(ctx, form, visit.binding);
        } catch (error) {
          if (options.explainStaleForm && hasSecondFactor(visit.factors)) return options.explainStaleForm(visit);
          throw error;
        }
        const { settings } = catalog.current();
        if (!options.explainRepeat) await act(visit, form);
        else if (!(await actOnce({ db, settings }, { ctx, path, form }, () => act(visit, form))))
          await options.explainRepeat(visit);
      });
    },
  };
}
