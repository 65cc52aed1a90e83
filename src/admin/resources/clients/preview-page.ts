import type { JsonObject } from "../../../platform/database/tables.ts";
import { type ConsoleRouter, isRefusal } from "../../console/console-request.ts";
import { type Field, toInput } from "../../console/forms/fields.ts";
import { placeProblems } from "../../console/forms/problems.ts";
import { showClient } from "./operations.ts";
import { DEFAULT_SCOPE, describeFailures, describeTokens, type Preview, previewTokens, verdictOf } from "./preview.ts";

const USER: Field = { name: "user", label: "User", hint: "A username, an email address or an ID.", required: true };
const OPTIONS: Field[] = [
  { name: "scope", label: "Scope", hint: `For a user, the default is ${DEFAULT_SCOPE}.` },
  { name: "organization", label: "Organization" },
  { name: "api", label: "API", hint: "The API that the access token is for. The default is the app’s first." },
];

export function addPreviewPage(routes: ConsoleRouter): void {
  routes.get("/clients/:key/preview", async ({ ctx, run, query, show }) => {
    const { id, type } = await run(showClient, { id: ctx.params.key });
    const fields = type === "machine" ? OPTIONS : [USER, ...OPTIONS];
    const typed = query(...fields.map(({ name }) => name));
    let outcome: JsonObject = {};
    try {
      if (typed.user || type === "machine") {
        const preview: Preview = await run(previewTokens, { id, ...toInput(fields, typed, false) });
        outcome = {
          preview,
          verdict: verdictOf(preview),
          tokens: describeTokens(preview),
          failures: describeFailures(preview),
        };
      }
    } catch (error) {
      if (!isRefusal(error)) throw error;
      outcome = placeProblems(fields, error);
    }
    show("token-preview", { title: "Token preview", section: "clients", id, fields, typed, ...outcome });
  });
}
