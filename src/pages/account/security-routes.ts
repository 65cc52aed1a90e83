import type { Attempts } from "../../accounts/authentication/attempts.ts";
import type { Enrolled, Enrolment } from "../../accounts/factors/enrolment.ts";
import { type Enroller, removeFactor, replaceBackupCodes } from "../../accounts/factors/factor-changes.ts";
import { invalid } from "../../accounts/recovery/new-password.ts";
import { changePassword } from "../../accounts/recovery/password-change.ts";
import { acrOf, signInRequirementsOf, withoutSecondFactor, withSecondFactor } from "../../credentials/assurance.ts";
import { accountNameOf } from "../../directory/users/username.ts";
import { originOf } from "../../platform/http/client-address.ts";
import type { DeviceCookies } from "../../platform/http/device-cookies.ts";
import { type Refusal, refuse, refuseField, refuseForm, refuseForNow } from "../../platform/rendering/refusals.ts";
import type { SignedInBrowsers } from "../../protocols/oidc/sessions/signed-in-browsers.ts";
import type { AccountRouter, RouteOptions, Visit } from "./account-router.ts";
import type { ShowSecurity } from "./security-overview.ts";

type Dependencies = Parameters<typeof changePassword>[0] & {
  attempts: Attempts;
  browsers: SignedInBrowsers;
  deviceCookies: DeviceCookies;
  enrolment: Enrolment;
};

const SENSITIVE = { sensitive: true };
const FROM_OVERVIEW = { sensitive: true, page: "/security" };

export function addSecurityRoutes(
  account: AccountRouter,
  showOverview: ShowSecurity,
  dependencies: Dependencies,
): void {
  const { catalog, attempts, browsers, deviceCookies, enrolment, findPasswordProblem } = dependencies;

  account.get("/security", {}, (visit) => showOverview(visit));

  /** A recent sign-in does not stand in for this: the browser may have been left open since (OWASP ASVS 5.0, 6.2.3). */
  const checkCurrentPassword = async ({ ctx, owner }: Visit, password: string): Promise<Refusal | undefined> => {
    const attempt = await attempts.password(originOf(ctx), {
      name: accountNameOf(owner.user),
      password,
      isKnownBrowser: (user) => deviceCookies.isKnown(ctx, user),
    });
    if (attempt.outcome === "limited") return refuseForNow(ctx, attempt);
    const passed = attempt.outcome === "passed" && attempt.user.id === owner.user.id;
    return passed ? undefined : refuseField("current_password", "password_wrong");
  };

  account.get("/password", SENSITIVE, ({ show }) => show("password"));
  account.post("/password", SENSITIVE, async (visit, form) => {
    const { ctx, session, owner, factors, show, done, stayKnown } = visit;
    const refusal = factors.password && (await checkCurrentPassword(visit, form.get("current_password") ?? ""));
    if (refusal) return show("password", refusal);
    const password = form.get("password") ?? "";
    const problem = await findPasswordProblem(password, owner.user, catalog.current().settings);
    if (problem) return show("password", refuse(ctx, invalid("password", problem)));
    // Before the change, or a copy of the cookie could earn a refresh token just after the others were revoked.
    const sessionId = (await browsers.renew(ctx, session)) ?? session.id;
    const result = await changePassword(dependencies, { ...owner, sessionId }, password);
    if (result.outcome === "invalid") return show("password", refuse(ctx, result));
    await stayKnown();
    return done("/security", "password");
  });

  // Reloading the page of backup codes sends the form again that led to it.
  const enrolling: RouteOptions = {
    ...SENSITIVE,
    explainStaleForm: (visit) => showOverview(visit, refuseForm("problem.enrolment_stale", 403)),
  };
  const enrollerOf = ({ owner, session }: Visit): Enroller => ({ ...owner, proved: acrOf(session.amr) === "mfa" });
  const finishEnrolment = async (
    { ctx, session, show, done, stayKnown }: Visit,
    { method, backupCodes }: Enrolled,
  ): Promise<void> => {
    // Adding the factor proved it, so this session need not give it again.
    await browsers.renew(ctx, session, withSecondFactor(session.amr, method));
    await stayKnown();
    return backupCodes ? show("backup-codes", { backupCodes }) : done("/security", "factor_added");
  };

  const showTotp = async ({ show, binding, owner }: Visit, refusal?: Refusal): Promise<void> =>
    show("totp", { totp: await enrolment.offerTotp(binding, owner.user), ...refusal });
  account.get("/totp", SENSITIVE, (visit) => showTotp(visit));
  account.post("/totp", enrolling, async (visit, form) => {
    const result = await enrolment.confirmTotp(visit.binding, enrollerOf(visit), form.get("code") ?? "");
    return result.outcome === "enrolled" ? finishEnrolment(visit, result) : showTotp(visit, refuse(visit.ctx, result));
  });

  const showPasskey = async ({ show, binding, owner }: Visit, retry?: object): Promise<void> =>
    show("passkey", { passkey: await enrolment.offerPasskey(binding, owner.user), ...retry });
  account.get("/passkey", SENSITIVE, (visit) => showPasskey(visit));
  account.post("/passkey", enrolling, async (visit, form) => {
    const given = { answer: form.get("answer") ?? "", name: form.get("name")?.trim() ?? "" };
    const result = await enrolment.confirmPasskey(visit.binding, enrollerOf(visit), given);
    if (result.outcome === "enrolled") return finishEnrolment(visit, result);
    return showPasskey(visit, { passkeyName: given.name, ...refuse(visit.ctx, result) });
  });

  const remove = async (visit: Visit, passkeyId?: string): Promise<void> => {
    const required = signInRequirementsOf(catalog.current(), visit.subject).secondFactor;
    const result = await removeFactor(dependencies, visit.owner, {
      passkeyId,
      required,
      providers: catalog.current().providers,
    });
    if (typeof result === "string") return showOverview(visit, refuseForm(`problem.${result}`, 409));
    const { ctx, session } = visit;
    if (result) {
      // Else this session would still count as having given a second factor when someone else adds one.
      await browsers.renew(ctx, session, result.wasLast ? withoutSecondFactor(session.amr) : undefined);
      await visit.stayKnown();
    }
    return visit.done("/security", "factor_removed");
  };
  account.post("/totp/remove", FROM_OVERVIEW, (visit) => remove(visit));
  account.post("/passkey/remove", FROM_OVERVIEW, (visit, form) => remove(visit, form.get("id") ?? ""));

  const renewing: RouteOptions = {
    ...FROM_OVERVIEW,
    explainRepeat: (visit) => showOverview(visit, refuseForm("problem.enrolment_stale", 409)),
  };
  account.post("/backup-codes", renewing, async (visit) => {
    const backupCodes = await replaceBackupCodes(dependencies, visit.owner);
    return backupCodes
      ? visit.show("backup-codes", { backupCodes })
      : showOverview(visit, refuseForm("problem.no_factor", 409));
  });
}
