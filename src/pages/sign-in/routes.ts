import type Router from "@koa/router";
import type { Services } from "../../accounts/services.ts";
import type { WebServices } from "../../protocols/oidc/web-services.ts";
import { createDispatcher } from "./flow/dispatcher.ts";
import { createFactorRoutes } from "./flow/factor-routes.ts";
import { createProofStore } from "./flow/proof-store.ts";
import { createScreens } from "./flow/screens.ts";
import { createStepRouter } from "./flow/step-router.ts";
import { addEmailLinks } from "./links/email-links.ts";
import { createLinkPages } from "./links/link-pages.ts";
import { addSetupLink } from "./links/setup-link.ts";
import { SIGN_IN_METHODS } from "./methods/index.ts";
import { addConsentRoutes } from "./steps/consent-routes.ts";
import { addRegistrationRoutes } from "./steps/registration-routes.ts";
import { addTemporaryPasswordRoutes } from "./steps/temporary-password-routes.ts";
import { createSendVerification } from "./steps/verification-routes.ts";

export function addSignInRoutes(router: Router, services: Services & WebServices): void {
  const proofStore = createProofStore(services);
  const methods = SIGN_IN_METHODS.map((create) => create({ ...services, proofStore }));
  const links = createLinkPages(router, services);
  const screens = createScreens({ ...services, methods });
  const parts = { ...services, proofStore, links, screens };
  const sendVerification = createSendVerification(parts);
  const dispatcher = createDispatcher({ ...parts, methods, sendVerification });
  const steps = createStepRouter(router, { ...parts, dispatcher });
  const factors = createFactorRoutes(steps, { ...parts, dispatcher });

  // The first page again, from any later step, and to change account.
  steps.get("/password", ({ ctx, pending }) => screens.showStep(ctx, pending, { name: "identify" }));
  for (const method of methods) method.addRoutes({ factors, steps, router, links, screens, dispatcher });
  addConsentRoutes(steps, { ...parts, dispatcher });
  addRegistrationRoutes(steps, { ...parts, dispatcher });
  addTemporaryPasswordRoutes(steps, { ...parts, dispatcher });
  steps.postAt("verify-email", "/verify-email", ({ ctx, pending }, step) => sendVerification(ctx, pending, step));
  // Last, and for any path: a form's URL may be opened again from the browser's history.
  steps.get("{/:form}", ({ ctx, pending }) => dispatcher.resume(ctx, pending));

  addEmailLinks(parts);
  addSetupLink(parts);
}
