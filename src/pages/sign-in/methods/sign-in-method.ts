import type Router from "@koa/router";
import type { Services } from "../../../accounts/services.ts";
import type { WebServices } from "../../../protocols/oidc/web-services.ts";
import type { Dispatcher } from "../flow/dispatcher.ts";
import type { FactorRoutes } from "../flow/factor-routes.ts";
import type { MethodHooks } from "../flow/method-hooks.ts";
import type { ProofStore } from "../flow/proof-store.ts";
import type { Screens } from "../flow/screens.ts";
import type { StepRouter } from "../flow/step-router.ts";
import type { LinkPages } from "../links/link-pages.ts";

/** A method verifies a credential and returns a proof. It never leads to another: the dispatcher picks the next step. */
export interface SignInMethod extends MethodHooks {
  addRoutes(flow: SignInFlow): void;
}

export type MethodServices = Services & WebServices & { proofStore: ProofStore };

/** What a method builds its routes with. Most need only `factors`. */
export interface SignInFlow {
  factors: FactorRoutes;
  /** For further pages of a sign-in, such as the one that asks for a password reset. */
  steps: StepRouter;
  /** For routes outside a sign-in's own path, such as an identity provider's callback. */
  router: Router;
  links: LinkPages;
  screens: Screens;
  dispatcher: Dispatcher;
}
