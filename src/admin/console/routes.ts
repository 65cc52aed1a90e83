import type Router from "@koa/router";
import type { Services } from "../../accounts/services.ts";
import type { WebServices } from "../../protocols/oidc/web-services.ts";
import type { Perform } from "../operations/perform.ts";
import { RESOURCES } from "../resources/index.ts";
import { formsOf } from "../resources/resource.ts";
import { createConsoleRouter } from "./console-router.ts";
import { addFormRoutes } from "./forms/form-routes.ts";
import { listSuggestions } from "./forms/picker-routes.ts";
import { addSearchRoute } from "./search.ts";
import { createShell } from "./shell.ts";

export function addConsoleRoutes(router: Router, services: Services & WebServices & { perform: Perform }): void {
  const forms = formsOf(RESOURCES);
  const shell = createShell(RESOURCES, services.db);
  const routes = createConsoleRouter(
    router,
    services,
    ({ may }) => ({
      ...shell.frame(may),
      /** A form by its name, if this administrator may send it. */
      form: (name: string) => {
        const form = forms.get(name);
        return form && may(form.operation) ? form : undefined;
      },
      fieldsOf: (name: string) => forms.get(name)?.fields,
      suggestions: (kind: "roles" | "groups") => listSuggestions(may, services.catalog.current().model, kind),
    }),
    shell.describeOutcome,
  );
  addSearchRoute(routes, shell.sources);
  addFormRoutes(routes, forms, services);
  for (const resource of RESOURCES) resource.console?.addRoutes?.(routes);
}
