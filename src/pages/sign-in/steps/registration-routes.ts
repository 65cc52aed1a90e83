import { LINK_PATHS } from "../../../accounts/recovery/link-emails.ts";
import { completeRegistration } from "../../../accounts/registration/complete-registration.ts";
import {
  confirmRegistration,
  getPendingRegistration,
  hashOwnersPassword,
  requestRegistration,
} from "../../../accounts/registration/registration.ts";
import { originOf } from "../../../platform/http/client-address.ts";
import { refuse } from "../../../platform/rendering/refusals.ts";
import type { Dispatcher } from "../flow/dispatcher.ts";
import { ownerOf } from "../flow/factor-routes.ts";
import { firstProof, type ProofStore } from "../flow/proof-store.ts";
import type { Screens } from "../flow/screens.ts";
import type { StepRouter } from "../flow/step-router.ts";
import type { LinkPages } from "../links/link-pages.ts";

type Dependencies = Parameters<typeof requestRegistration>[0] & {
  links: LinkPages;
  proofStore: ProofStore;
  screens: Screens;
  dispatcher: Dispatcher;
};

/** What a refused form shows again. */
function typedIn(form: URLSearchParams): object {
  return Object.fromEntries(
    ["name", "given_name", "family_name", "username", "terms"].map((name) => [name, form.get(name)]),
  );
}

export function addRegistrationRoutes(steps: StepRouter, dependencies: Dependencies): void {
  const { db, catalog, links, proofStore, screens, dispatcher } = dependencies;

  steps.get("/register", ({ ctx, pending }) => screens.showStep(ctx, pending, { name: "register" }));

  steps.post("/register", async ({ ctx, pending, form }) => {
    if (catalog.current().settings.registration === "closed")
      return screens.showStep(ctx, pending, { name: "register" });
    const email = form.get("email") ?? "";
    const password = form.get("password") ?? "";
    const result = await requestRegistration(dependencies, ctx.ip, {
      email,
      fields: form,
      password,
      ...links.beginAt(ctx, pending),
    });
    if (result.outcome === "mailed")
      return screens.show(ctx, pending, "check-mail", { key: "register.sent", ...result });
    return screens.showStep(
      ctx,
      pending,
      { name: "register" },
      { email, typed: typedIn(form), ...refuse(ctx, result) },
    );
  });

  steps.postAt("complete-registration", "/complete-registration", async (post, step) => {
    const { ctx, pending, form } = post;
    const refused = await completeRegistration(dependencies, ownerOf(post, step), form);
    if (refused) return screens.showStep(ctx, pending, step, { typed: typedIn(form), ...refuse(ctx, refused) });
    return dispatcher.advance(ctx, pending, step.proof);
  });

  links.add({
    path: LINK_PATHS.registration,
    view: "confirm-link",
    get: (token) => getPendingRegistration(db, token),
    describe: ({ link, sameBrowser }) => ({
      key: "confirm_registration",
      email: link.email,
      askPassword: !sameBrowser,
    }),
    async act(visit, form) {
      const { ctx, token, link, sameBrowser } = visit;
      // Else a stranger could register an email address with a password of their own, and wait for its owner to click.
      const passwordHash = sameBrowser
        ? link.passwordHash
        : await hashOwnersPassword(dependencies, link, form.get("password") ?? "");
      if (typeof passwordHash !== "string") return visit.show(refuse(ctx, passwordHash));
      const user = await confirmRegistration(dependencies, originOf(ctx), { token, passwordHash });
      // The browser that began it goes on only if it knows the password.
      if (passwordHash === link.passwordHash)
        await proofStore.save(String(link.began.uid), firstProof(user, ["pwd"], false));
      return links.leadBack(visit, "confirm_registration.done");
    },
  });
}
