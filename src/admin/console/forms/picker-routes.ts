import type { AccessModel } from "../../../access/model/access-model.ts";
import type { ConsoleRequest, ConsoleRouter } from "../console-request.ts";
import { MAX_OPTIONS, MAX_QUERY_LENGTH, type Option, PICKERS } from "./pickers.ts";

const MAX_SUGGESTIONS = 1000;

export function addPickerRoutes(routes: ConsoleRouter): void {
  for (const [name, sources] of Object.entries(PICKERS)) {
    routes.get(`/options/${name}`, async ({ ctx, may, run, query }) => {
      const q = query("q").q ?? "";
      const allowed = sources.filter((one) => may(one));
      const found: Option[][] = [];
      for (const one of q.length > MAX_QUERY_LENGTH ? [] : allowed) found.push((await run(one, { q })) as Option[]);
      ctx.body = {
        options: found.flatMap((options) => options.slice(0, MAX_OPTIONS)),
        more: found.some(({ length }) => length > MAX_OPTIONS),
        needs: sources.find((one) => !may(one))?.permission,
      };
    });
  }
}

/** For a browser without scripts, which gets the names with the page. */
export function listSuggestions(may: ConsoleRequest["may"], model: AccessModel, kind: "roles" | "groups"): string[] {
  return PICKERS[kind].every((one) => may(one)) ? [...model[kind].keys().take(MAX_SUGGESTIONS)] : [];
}
