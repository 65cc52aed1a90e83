import type { Context } from "koa";
import { serverPermissionsOf } from "../../../access/entitlements.ts";
import { findUserSubject } from "../../../access/subjects.ts";
import type { Catalog } from "../../../catalog/catalog.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import type { User } from "../../../directory/users/users.ts";
import type { Database } from "../../../platform/database/database.ts";
import { seeOther } from "../../../platform/http/redirect.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import { ownSignInUrl } from "../../../protocols/oidc/clients/own-client.ts";
import type { Author, FormTokens } from "./form-tokens.ts";
import { type FormRoute, type PendingForms, restoreKept } from "./pending-forms.ts";

/** Sends an administrator to sign in, and back. `back` is a path below the issuer. */
export interface Reauthentication {
  signIn(ctx: Context, back: string, params?: Record<string, string>): void;
  /** Asks for every factor, although the browser has a session. */
  signInAgain(ctx: Context, user: User, back: string): void;
  /** Returns the path at which the form is shown again. */
  hold(author: Author, route: FormRoute, form: URLSearchParams): Promise<string>;
  /**
   * The same for a form whose session has ended, if its token shows that it is of someone who is still an
   * administrator, and with `userId` of that one. So nobody else can store anything, or plant a form.
   */
  holdLapsed(ctx: Context, route: FormRoute, form: URLSearchParams, userId?: string): Promise<string | undefined>;
}

interface Dependencies {
  db: Database;
  catalog: Catalog;
  issuer: Issuer;
  tokens: FormTokens;
  pendingForms: PendingForms;
}

export function createReauthentication({ db, catalog, issuer, tokens, pendingForms }: Dependencies): Reauthentication {
  const signIn: Reauthentication["signIn"] = (ctx, back, params) => seeOther(ctx, ownSignInUrl(issuer, back, params));
  const hold: Reauthentication["hold"] = async (author, route, form) => {
    const id = await pendingForms.hold(author, route, form);
    return id === undefined ? "/admin" : `/admin/resume/${id}`;
  };
  return {
    signIn,
    hold,
    signInAgain(ctx, user, back) {
      const { require_second_factor: secondFactor } = catalog.current().settings.admin;
      signIn(ctx, back, {
        prompt: "login",
        login_hint: accountNameOf(user),
        ...(secondFactor && { acr_values: "mfa" }),
      });
    },
    async holdLapsed(ctx, route, form, userId) {
      const author = tokens.findAuthor(ctx, form);
      if (!author || (userId !== undefined && author.userId !== userId)) return undefined;
      const subject = await findUserSubject(db, author.userId);
      if (!subject || subject.disabled || subject.user.credentialEpoch !== author.credentialEpoch) return undefined;
      if (serverPermissionsOf(catalog.current().model, subject).length === 0) return undefined;
      if (!restoreKept(form, await pendingForms.findBehind(author, route, form))) form.set("lost", "yes");
      return hold(author, route, form);
    },
  };
}
