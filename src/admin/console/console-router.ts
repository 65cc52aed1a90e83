import type Router from "@koa/router";
import type { RouterContext } from "@koa/router";
import { SERVER_PERMISSIONS } from "../../access/administrators/built-in.ts";
import { decide } from "../../access/decide.ts";
import { principalOf } from "../../access/principals.ts";
import { loadActiveLockouts } from "../../accounts/authentication/active-lockouts.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { acrOf } from "../../credentials/assurance.ts";
import { MFA_FOR_ADMINISTRATORS } from "../../pages/sign-in/flow/console-assurance.ts";
import type { Database } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { GatehouseError, hasErrorCode } from "../../platform/gatehouse-error.ts";
import { originOf } from "../../platform/http/client-address.ts";
import type { Csrf } from "../../platform/http/csrf.ts";
import { statusOf } from "../../platform/http/error-responses.ts";
import { seeOther } from "../../platform/http/redirect.ts";
import { queryValue, readForm, readUpload } from "../../platform/http/request-limits.ts";
import { type Pages, preferLocales } from "../../platform/rendering/pages.ts";
import type { Issuer } from "../../platform/settings/issuer.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";
import type { ShortLived } from "../../platform/short-lived/records.ts";
import { type FullSession, findFullSession } from "../../protocols/oidc/sessions/full-session.ts";
import type { SignedInBrowsers } from "../../protocols/oidc/sessions/signed-in-browsers.ts";
import { administratorOf } from "../operations/guards/administrator.ts";
import type { Perform } from "../operations/perform.ts";
import { type ConsoleRequest, type ConsoleRouter, type FormHandlers, isRefusal } from "./console-request.ts";
import { createFlashMessages } from "./flash-messages.ts";
import { allowOwnRequests } from "./forms/own-requests.ts";
import type { SentForm } from "./outcomes.ts";
import { type Author, createFormTokens } from "./reauthentication/form-tokens.ts";
import { createPendingForms, restoreKept } from "./reauthentication/pending-forms.ts";
import { createReauthentication } from "./reauthentication/reauthentication.ts";

type Admitted = ConsoleRequest & FullSession & { author: Author };

interface Dependencies {
  db: Database;
  catalog: Catalog;
  issuer: Issuer;
  browsers: SignedInBrowsers;
  pages: Pages;
  csrf: Csrf;
  perform: Perform;
  shortLived: ShortLived;
  counters: Counters;
}

/** A role or an API may list thousands of permissions, and a logo comes as text. */
const MAX_FORM_BYTES = 1_000_000;

/** Adds routes below `/admin`. `frame` gives each page what its frame and forms need. */
export function createConsoleRouter(
  router: Router,
  dependencies: Dependencies,
  frame: (request: ConsoleRequest) => JsonObject,
  describeOutcome: (request: ConsoleRequest, sent: SentForm) => Promise<string>,
): ConsoleRouter {
  const { catalog, issuer, pages, perform } = dependencies;
  const tokens = createFormTokens(dependencies);
  const pendingForms = createPendingForms(dependencies);
  const signIns = createReauthentication({ ...dependencies, tokens, pendingForms });
  const flashes = createFlashMessages(dependencies.shortLived);
  const resumers = new Map<string, FormHandlers["resume"]>();

  /** `signIn` is called where the browser has no session that will do. */
  const admit = async (
    ctx: RouterContext,
    signIn: (params?: Record<string, string>) => unknown,
  ): Promise<Admitted | undefined> => {
    const signedIn = await findFullSession(ctx, dependencies);
    if (!signedIn) {
      const needsSecondFactor = catalog.current().settings.admin.require_second_factor;
      return void (await signIn(needsSecondFactor ? { acr_values: MFA_FOR_ADMINISTRATORS } : undefined));
    }
    const { session, subject } = signedIn;
    const { model, settings } = catalog.current();
    const principal = principalOf(model, subject);
    const holds = (permission: string): boolean => decide(model, principal, permission, {}).effect === "allow";
    if (!SERVER_PERMISSIONS.some(holds)) {
      const action = { label: "account.open", url: `${issuer.path}/account` };
      return void pages.render(
        ctx,
        "message",
        { key: "error.not_administrator", tone: "problem", action },
        { status: 403 },
      );
    }
    if (settings.admin.require_second_factor && acrOf(session.amr) !== "mfa")
      return void (await signIn({ acr_values: "mfa" }));

    preferLocales(ctx, "en");
    const author = tokens.authorOf(ctx, subject.user);
    const administrator = administratorOf(model, {
      principal,
      origin: originOf(ctx),
      credential: { kind: "sign-in", authTime: session.authTime, secondFactor: acrOf(session.amr) === "mfa" },
    });
    const flash = await flashes.consume(session.id, queryValue(ctx, "done") || undefined);
    const request: Admitted = {
      ...signedIn,
      ctx,
      author,
      may: ({ permission }) => holds(permission),
      run: (operation, input = {}) => perform(administrator, operation, input),
      runIfAllowed: async (operation, input) => (request.may(operation) ? request.run(operation, input) : undefined),
      query: (...names) =>
        Object.fromEntries(names.map((name) => [name, queryValue(ctx, name).trim()]).filter(([, value]) => value)),
      show(view, data) {
        const common = {
          user: subject.user,
          flash,
          issuer: issuer.url,
          admin: `${issuer.path}/admin`,
          csrf: tokens.tokenFor(author, session.id),
        };
        pages.render(ctx, `admin/${view}`, { ...common, ...frame(request), ...data }, { status: data.status });
        allowOwnRequests(ctx);
      },
      goTo: (path) => seeOther(ctx, `${issuer.url}/admin${path}`),
      announce: async (path, message) =>
        request.goTo(`${path}${path.includes("?") ? "&" : "?"}done=${await flashes.save(session.id, message)}`),
      finish: async (path, sent) => request.announce(path, await describeOutcome(request, sent)),
      lockoutsOf: (userIds) => loadActiveLockouts(dependencies, userIds),
    };
    return request;
  };

  /** Says inside the console what was refused and why. A failure of the server goes on to the usual page. */
  const attempt = async (request: ConsoleRequest, act: () => unknown, reauthenticate: () => unknown): Promise<void> => {
    try {
      await act();
    } catch (error) {
      if (hasErrorCode(error, "reauthentication_required")) return void (await reauthenticate());
      if (!isRefusal(error)) throw error;
      request.show("refused", { title: "That did not work", message: error.message, status: statusOf(error) });
    }
  };

  const get = (path: string, show: (request: Admitted) => unknown): void => {
    router.get(`/admin${path}`, async (ctx) => {
      const request = await admit(ctx, (params) => signIns.signIn(ctx, ctx.path, params));
      if (request)
        await attempt(
          request,
          () => show(request),
          () => signIns.signInAgain(ctx, request.subject.user, ctx.path),
        );
    });
  };

  get("/resume/:id", async (request) => {
    const held = await pendingForms.find(request.author, request.ctx.params.id ?? "");
    const resume = held && resumers.get(held.route.path);
    if (!held || !resume)
      throw new GatehouseError(
        "not_found",
        "This form is no longer kept. It has been sent, has expired, or was filled in by another user or in another browser.",
      );
    await resume(request, held.form, { params: held.route.params, held: held.id });
  });

  return {
    get,
    post(path, { act, resume }) {
      resumers.set(path, resume);
      router.post(`/admin${path}`, async (ctx) => {
        const route = { path, params: ctx.params };
        const read = (): Promise<URLSearchParams> => (ctx.is("multipart") ? readUpload : readForm)(ctx, MAX_FORM_BYTES);
        const request = await admit(ctx, async (params) => {
          const back = tokens.hasCookie(ctx) ? await signIns.holdLapsed(ctx, route, await read()) : undefined;
          signIns.signIn(ctx, back ?? "/admin", params);
        });
        if (!request) return;
        const { author, session, subject } = request;
        const form = await read();
        try {
          tokens.verifySession(ctx, form, session.id);
        } catch (error) {
          // A page of the session before this one, as in a second tab after signing in again.
          const back = await signIns.holdLapsed(ctx, route, form, subject.id);
          if (!back) throw error;
          return seeOther(ctx, issuer.url + back);
        }
        const held = await pendingForms.findBehind(author, route, form);
        await attempt(
          request,
          async () => {
            if (!restoreKept(form, held)) return void (await resume(request, form, { params: route.params }));
            await act(request, form);
            // A form that is shown again, for a mistake or with a question, still needs what is kept for it.
            const isShownAgain = ctx.status !== 303 && form.get("kept");
            if (held && !isShownAgain) await pendingForms.discard(author, held.id);
          },
          async () => signIns.signInAgain(ctx, subject.user, await signIns.hold(author, route, form)),
        );
      });
    },
  };
}
