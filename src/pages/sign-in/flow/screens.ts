import type { Context } from "koa";
import { listAdmittingOrganizations, loadOrganizationNames } from "../../../access/apps/admitting-organizations.ts";
import { findOrganization } from "../../../access/assignments/organizations.ts";
import { lostChosenUsername, remainingFields } from "../../../accounts/registration/registration-form.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Csrf } from "../../../platform/http/csrf.ts";
import { queryValue } from "../../../platform/http/request-limits.ts";
import { localeOf, markAsConsoleSignIn, type Pages } from "../../../platform/rendering/pages.ts";
import { type PageData, refuseForm } from "../../../platform/rendering/refusals.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";
import { auditRefusal } from "../../../protocols/oidc/authorization/access-refusals.ts";
import { isOutsider } from "../../../protocols/oidc/authorization/organization-choice.ts";
import { OWN_CLIENT_ID } from "../../../protocols/oidc/clients/own-client.ts";
import type { PendingSignIn } from "../../../protocols/oidc/sessions/pending-sign-ins.ts";
import { describeAccess, describeDuration, findUnvouched } from "../steps/consent.ts";
import type { MethodHooks } from "./method-hooks.ts";
import type { Step } from "./next-step.ts";

export interface Screens {
  /** Draws any page of a sign-in. */
  show(ctx: Context, pending: PendingSignIn, view: string, data?: PageData): void;
  showStep(ctx: Context, pending: PendingSignIn, step: Step, retry?: PageData): Promise<void>;
}

interface Dependencies {
  db: Database;
  catalog: Catalog;
  pages: Pages;
  csrf: Csrf;
  counters: Counters;
  methods: MethodHooks[];
}

export function bindingOf({ uid }: PendingSignIn): string {
  return `sign-in:${uid}`;
}

/** The server's own sign-ins carry the path to return to in `state`. */
function leadsToConsole({ client, restartQuery }: PendingSignIn): boolean {
  return client.id === OWN_CLIENT_ID && /^\/admin(?:[/?]|$)/.test(new URLSearchParams(restartQuery).get("state") ?? "");
}

export function createScreens({ db, catalog, pages, csrf, counters, methods }: Dependencies): Screens {
  const show: Screens["show"] = (ctx, pending, view, data = {}) => {
    const { uid, client, restartQuery: restart } = pending;
    const flow = { uid, appName: client.name, own: client.id === OWN_CLIENT_ID, restart };
    const added: object = Object.assign({}, ...methods.map((method) => method.everyPage?.()));
    if (leadsToConsole(pending)) markAsConsoleSignIn(ctx);
    pages.render(
      ctx,
      view,
      { flow, ...added, unvouched: findUnvouched(pending), csrf: csrf.tokenFor(bindingOf(pending)), ...data },
      { status: data.status, endsAtClient: true },
    );
  };

  const gather = async (ask: (method: MethodHooks) => unknown): Promise<object> => {
    const added = {};
    for (const method of methods) Object.assign(added, await ask(method));
    return added;
  };

  const describe = async (ctx: Context, pending: PendingSignIn, step: Step): Promise<[view: string, data: object]> => {
    const signIn = async (data: object): Promise<[string, object]> => [
      "sign-in",
      {
        ...(await gather((method) => method.signInPage?.(ctx, pending, step))),
        remembered: pending.session?.remembered,
        again: pending.client.id === OWN_CLIENT_ID && pending.session !== undefined,
        forConsole: leadsToConsole(pending),
        ...data,
      },
    ];
    if (step.name === "identify") return signIn({ email: step.email ?? pending.loginHint });
    if (step.name === "register") {
      const closed = catalog.current().settings.registration === "closed";
      return closed ? signIn(refuseForm("register.closed", 403)) : ["register", { email: pending.loginHint }];
    }
    const { user } = step.subject;
    const email = accountNameOf(user);
    switch (step.name) {
      case "second-factor": {
        const added = await gather((method) => method.secondFactorPage?.(ctx, pending, step));
        return ["second-factor", { email, factors: step.factors, ...added }];
      }
      case "enrol":
        return ["enrol", { email, ...(await gather((method) => method.enrolPage?.(ctx, pending, step))) }];
      case "change-password":
        return ["change-password", { email }];
      case "complete-registration":
        return [
          "complete-registration",
          {
            email,
            asked: remainingFields(catalog.current().settings.registration_form, user),
            typed: { given_name: user.givenName, family_name: user.familyName },
            usernameTaken: lostChosenUsername(user),
          },
        ];
      case "verify-email":
        return ["verify-email", { email: user.email, sent: queryValue(ctx, "done") === "sent" }];
      case "consent": {
        const [id] = pending.access.organizations;
        // An outsider is asked too, and must not learn the organization's name, or that there is one.
        const organization = id && (isOutsider(step.subject, [id]) ? id : (await findOrganization(db, id))?.name);
        const { model, settings } = catalog.current();
        const lasts = describeDuration(settings.lifetimes, pending, localeOf(ctx));
        return [
          "consent",
          { email, organization, lasts, clientId: pending.client.id, ...describeAccess(model, pending) },
        ];
      }
      case "no-access": {
        const { subject, decision } = step;
        const refusal = { userId: subject.id, clientId: pending.client.id, decision, at: "sign_in" } as const;
        await auditRefusal({ db, counters }, ctx, refusal);
        const admitting = listAdmittingOrganizations(catalog.current(), pending.client, subject);
        const organizations = [...(await loadOrganizationNames(db, admitting)).values()].join(", ");
        return ["no-access", { account: subject.user.email ?? subject.username, organizations, status: 403 }];
      }
      case "disabled":
        return signIn({ email, ...refuseForm("sign_in.disabled", 403) });
      case "finish":
        throw new Error("a finished sign-in has no page");
    }
  };

  return {
    show,
    async showStep(ctx, pending, step, retry) {
      const [view, data] = await describe(ctx, pending, step);
      show(ctx, pending, view, { ...data, ...retry });
    },
  };
}
