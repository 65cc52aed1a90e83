import type { Context } from "koa";
import { requestVerification } from "../../../accounts/self-service/email-change.ts";
import { seeOther } from "../../../platform/http/redirect.ts";
import { refuse } from "../../../platform/rendering/refusals.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import type { PendingSignIn } from "../../../protocols/oidc/sessions/pending-sign-ins.ts";
import type { Candidate } from "../flow/next-step.ts";
import type { Screens } from "../flow/screens.ts";
import type { LinkPages } from "../links/link-pages.ts";

export type SendVerification = (ctx: Context, pending: PendingSignIn, candidate: Candidate) => Promise<void>;

export function createSendVerification(
  dependencies: Parameters<typeof requestVerification>[0] & { issuer: Issuer; links: LinkPages; screens: Screens },
): SendVerification {
  const { issuer, links, screens } = dependencies;
  return async (ctx, pending, candidate) => {
    // The page says how to add an email address.
    if (candidate.subject.user.email === null) return seeOther(ctx, `${issuer.url}/sign-in/${pending.uid}`);
    const result = await requestVerification(dependencies, ctx.ip, candidate.subject.user, links.beginAt(ctx, pending));
    if (result.outcome === "mailed") return seeOther(ctx, `${issuer.url}/sign-in/${pending.uid}?done=sent`);
    return screens.showStep(ctx, pending, { ...candidate, name: "verify-email" }, refuse(ctx, result));
  };
}
