import type { JsonObject } from "../../../platform/database/tables.ts";
import { isRefusal } from "../../console/console-request.ts";
import { type Field, type Typed, toInput } from "../../console/forms/fields.ts";
import { placeProblems } from "../../console/forms/problems.ts";
import type { ConsolePages } from "../../console/pages.ts";
import { attachPermission, detachPermission } from "../roles/operations.ts";
import { showGrid, testAccess } from "./operations.ts";

const TESTER_FIELDS: Field[] = [
  {
    name: "subject",
    label: "User or client",
    hint: "A user’s email address, username or ID, or a machine client’s ID.",
    required: true,
  },
  {
    name: "action",
    label: "Action",
    hint: "A permission such as posts.update, or update with the type posts.",
    required: true,
  },
  { name: "resource_type", label: "Resource type" },
  { name: "resource_id", label: "Resource ID" },
  { name: "resource_properties", label: "Resource properties", kind: "json", hint: 'JSON, such as {"owner": "42"}' },
  { name: "organization", label: "Organization" },
  { name: "context", label: "Context", kind: "json" },
];

const inGrid = {
  section: "grid",
  keys: ["name", "permission"],
  next: ({ view }: Typed): string => `/grid?${new URLSearchParams(view)}`,
};

export const accessConsole: ConsolePages = {
  menu: [
    { section: "grid", title: "Permission grid", position: 60, group: "access", icon: "grid", needs: showGrid },
    { section: "tester", title: "Access tester", position: 80, group: "access", icon: "check", needs: testAccess },
  ],
  forms: {
    "grid-attach": { ...inGrid, operation: attachPermission, label: "Add permission" },
    "grid-detach": {
      ...inGrid,
      operation: detachPermission,
      label: "Remove permission",
      ask: ({ name, permission }) => `Remove ${permission} from the role ${name}?`,
    },
  },
  outcomes: {
    "grid-attach": ({ name, permission }) => `Added ${permission} to the role ${name}.`,
    "grid-detach": ({ name, permission }) => `Removed ${permission} from the role ${name}.`,
  },
  addRoutes(routes) {
    routes.get("/grid", async ({ run, query, show }) => {
      const view = query("api", "cursor", "after");
      show("grid", { title: "Permission grid", section: "grid", view, grid: await run(showGrid, view) });
    });

    routes.get("/tester", async ({ run, query, show }) => {
      const typed = query(...TESTER_FIELDS.map(({ name }) => name));
      let outcome: JsonObject = {};
      try {
        if (typed.subject && typed.action)
          outcome = { answer: await run(testAccess, toInput(TESTER_FIELDS, typed, false)) };
      } catch (error) {
        if (!isRefusal(error)) throw error;
        outcome = placeProblems(TESTER_FIELDS, error);
      }
      show("tester", { title: "Access tester", section: "tester", fields: TESTER_FIELDS, typed, ...outcome });
    });
  },
};
