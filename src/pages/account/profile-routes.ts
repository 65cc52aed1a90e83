import type { Context } from "koa";
import { changeProfile } from "../../accounts/self-service/account-changes.ts";
import { requestEmailChange, requestVerification } from "../../accounts/self-service/email-change.ts";
import { phoneNumberSchema } from "../../directory/users/profile.ts";
import { type ProfileColumn, type User, userNameSchema } from "../../directory/users/users.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import type { DeviceCookies } from "../../platform/http/device-cookies.ts";
import { findLocale, LANGUAGE_NAMES } from "../../platform/i18n/messages.ts";
import { localeOf } from "../../platform/rendering/pages.ts";
import { refuse, refuseField } from "../../platform/rendering/refusals.ts";
import type { AccountRouter, Visit } from "./account-router.ts";
import { listOpenableApps } from "./destinations.ts";

type Dependencies = Parameters<typeof requestEmailChange>[0] & { deviceCookies: DeviceCookies };

/** What users may say of themselves. The username is not among it: apps key accounts on that. */
const FIELDS = [
  ["name", "name", userNameSchema, "name_invalid"],
  ["given_name", "givenName", userNameSchema, "name_invalid"],
  ["family_name", "familyName", userNameSchema, "name_invalid"],
  ["phone_number", "phoneNumber", phoneNumberSchema, "phone_invalid"],
] as const;

export function addProfileRoutes(account: AccountRouter, dependencies: Dependencies): void {
  const { db, catalog, deviceCookies } = dependencies;
  const showProfile = async ({ show, subject, owner: { user } }: Visit, retry?: object): Promise<void> =>
    show("profile", {
      apps: await listOpenableApps(db, catalog.current(), subject),
      languages: LANGUAGE_NAMES,
      typed: user,
      ...retry,
    });
  const beginAt = (ctx: Context): { locale: string; began: JsonObject } => {
    const locale = localeOf(ctx);
    return { locale, began: { browser: deviceCookies.identify(ctx), locale } };
  };

  account.get("", {}, (visit) => showProfile(visit));

  account.post("", {}, async (visit, form) => {
    const typed: Partial<Pick<User, ProfileColumn>> = { locale: findLocale([form.get("locale") ?? ""]) ?? null };
    for (const [field, column] of FIELDS) if (form.has(field)) typed[column] = form.get(field)?.trim() || null;
    for (const [field, column, schema, problem] of FIELDS) {
      if (!schema.nullish().safeParse(typed[column]).success)
        return showProfile(visit, { typed: { ...visit.owner.user, ...typed }, ...refuseField(field, problem) });
    }
    await changeProfile(db, visit.owner, typed);
    return visit.done("", "profile");
  });

  account.post("/verify-email", { page: "" }, async (visit) => {
    const { ctx, owner, done } = visit;
    const result = await requestVerification(dependencies, ctx.ip, owner.user, beginAt(ctx));
    return result.outcome === "mailed" ? done("", "mail_sent") : showProfile(visit, refuse(ctx, result));
  });

  account.get("/email", { sensitive: true }, ({ show }) => show("email"));

  account.post("/email", { sensitive: true }, async ({ ctx, owner, show, done }, form) => {
    const email = form.get("email") ?? "";
    const result = await requestEmailChange(dependencies, owner, { email, ...beginAt(ctx) });
    return result.outcome === "mailed" ? done("", "mail_sent") : show("email", { email, ...refuse(ctx, result) });
  });
}
