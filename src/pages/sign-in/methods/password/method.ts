import { queryValue } from "../../../../platform/http/request-limits.ts";
import { refuseForm, refuseForNow } from "../../../../platform/rendering/refusals.ts";
import { attempterOf } from "../../flow/dispatcher.ts";
import { firstProof } from "../../flow/proof-store.ts";
import type { MethodServices, SignInMethod } from "../sign-in-method.ts";
import { addResetRoutes } from "./reset-routes.ts";

/** An email address or a username, and a password, as the first factor. */
export function createPasswordMethod(services: MethodServices): SignInMethod {
  const { attempts, deviceCookies } = services;
  return {
    signInPage: (ctx, _pending, step) => ({
      passwordChanged: step.name === "identify" && queryValue(ctx, "done") === "reset",
    }),

    addRoutes({ factors, steps, links, screens }) {
      factors.first("", async ({ ctx, pending, form }) => {
        const email = form.get("email") ?? "";
        const remembered = form.has("remember");
        const attempt = await attempts.password(attempterOf(ctx, pending), {
          name: email,
          password: form.get("password") ?? "",
          isKnownBrowser: (user) => deviceCookies.isKnown(ctx, user),
        });
        if (attempt.outcome === "passed") return { proof: firstProof(attempt.user, ["pwd"], remembered) };
        const refusal = attempt.outcome === "limited" ? refuseForNow(ctx, attempt) : refuseForm("sign_in.wrong");
        return { refusal: { email, ...refusal, remembered } };
      });

      addResetRoutes(steps, { ...services, links, screens });
    },
  };
}
