import { removesAnything, type Takeover } from "../../../../accounts/linking/account-takeover.ts";
import {
  confirmAddressProof,
  getPendingProof,
  requestAddressProof,
} from "../../../../accounts/linking/federated-sign-in.ts";
import { LINK_PATHS } from "../../../../accounts/recovery/link-emails.ts";
import { loadFactors } from "../../../../credentials/factors.ts";
import { originOf } from "../../../../platform/http/client-address.ts";
import { seeOther } from "../../../../platform/http/redirect.ts";
import { type PageData, refuse } from "../../../../platform/rendering/refusals.ts";
import type { Issuer } from "../../../../platform/settings/issuer.ts";
import type { PendingSignIns } from "../../../../protocols/oidc/sessions/pending-sign-ins.ts";
import type { Dispatcher } from "../../flow/dispatcher.ts";
import type { Screens } from "../../flow/screens.ts";
import type { StepRouter, Visit } from "../../flow/step-router.ts";
import type { LinkPages } from "../../links/link-pages.ts";
import type { PendingIdentities, PendingIdentity } from "./pending-identities.ts";

type Dependencies = Parameters<typeof requestAddressProof>[0] & {
  issuer: Issuer;
  pendingIdentities: PendingIdentities;
  dispatcher: Dispatcher;
  links: LinkPages;
  screens: Screens;
  signIns: PendingSignIns;
};

/** For someone whom a provider vouched for and who cannot be let in on that alone. */
export function addAccountLinkingRoutes(steps: StepRouter, dependencies: Dependencies): void {
  const { db, catalog, issuer, pendingIdentities, dispatcher, links, screens, signIns } = dependencies;
  const labelOf = (name: string): string => catalog.current().providers.get(name)?.label ?? name;

  const show = async (
    { ctx, pending }: Visit,
    { identity, userId, email }: PendingIdentity,
    retry?: PageData,
  ): Promise<void> =>
    screens.show(ctx, pending, userId === undefined ? "ask-address" : "connect", {
      provider: labelOf(identity.provider),
      email: email ?? identity.email,
      hasPassword: userId !== undefined && (await loadFactors(db, userId)).password,
      ...retry,
    });

  steps.get("/connect", async (visit) => {
    const waiting = await pendingIdentities.findWaiting(visit.pending.uid);
    return waiting ? show(visit, waiting) : dispatcher.resume(visit.ctx, visit.pending);
  });

  steps.post("/connect", async (post) => {
    const { ctx, pending, form } = post;
    const waiting = await pendingIdentities.findWaiting(pending.uid);
    if (!waiting) return dispatcher.resume(ctx, pending);
    const { identity, userId } = waiting;
    const email = (userId === undefined ? form.get("email") : (waiting.email ?? identity.email)) ?? "";
    const result = await requestAddressProof(dependencies, ctx.ip, { identity, email, ...links.beginAt(ctx, pending) });
    if (result.outcome === "mailed")
      return screens.show(ctx, pending, "check-mail", { key: "connect.sent", ...result });
    return show(post, waiting, { email, ...refuse(ctx, result) });
  });

  steps.post("/drop-identity", async ({ ctx, pending: { uid } }) => {
    await pendingIdentities.drop(uid);
    seeOther(ctx, `${issuer.url}/sign-in/${uid}/password`);
  });

  links.add({
    path: LINK_PATHS.address_proof,
    view: "confirm-link",
    get: (token) => getPendingProof(db, token),
    describe: ({ link, sameBrowser }) => ({
      key: "confirm_connect",
      email: link.email,
      provider: labelOf(link.identity.provider),
      warning: warningOf(link.takeover),
      elsewhere: !sameBrowser,
    }),
    async act(visit) {
      const { ctx, token, link, sameBrowser } = visit;
      // Else one click by the email address's owner would let a stranger's identity into their account.
      if (!sameBrowser) return visit.show({ status: 403 });
      const result = await confirmAddressProof(dependencies, originOf(ctx), token);
      const signIn = {
        uid: String(link.began.uid),
        clientId: String(link.began.clientId),
        provider: link.identity.provider,
      };
      if (result.outcome === "refused" || (await signIns.isWaiting(signIn.uid)))
        return pendingIdentities.settle(ctx, signIn, result);
      return links.leadBack(visit, result.unlinked ? "confirm_connect.too_late" : "confirm_connect.done");
    },
  });
}

function warningOf(takeover: Takeover | undefined): string | undefined {
  if (!takeover || !removesAnything(takeover)) return undefined;
  return takeover.claimed ? "confirm_connect.takes_over" : "confirm_connect.replaces";
}
