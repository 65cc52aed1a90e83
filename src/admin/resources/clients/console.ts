import { z } from "zod";
import { warnOfApp, warnOfPoliciesBehind } from "../../../access/apps/app-warnings.ts";
import { ORGANIZATIONS_ADVICE, shouldDeclareOrganizations } from "../../../apps/clients/organization-warning.ts";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { ConsoleRequest } from "../../console/console-request.ts";
import { pathTo } from "../../console/forms/form.ts";
import type { ConsolePages } from "../../console/pages.ts";
import { sectionPages } from "../../console/section.ts";
import { query } from "../../operations/operation.ts";
import { subjectTabs } from "../access/subject-pages.ts";
import { listOrganizations } from "../organizations/operations.ts";
import { CLIENT_FIELDS, CLIENT_TYPE } from "./fields.ts";
import {
  addClient,
  changeClient,
  type clientOutput,
  listClients,
  removeClient,
  rotateClientSecret,
  showClient,
} from "./operations.ts";
import { previewTokens } from "./preview.ts";
import { addPreviewPage } from "./preview-page.ts";

const section = sectionPages({
  name: "clients",
  position: 30,
  group: "apps",
  icon: "app",
  auditType: "client",
  empty: "Add an app to let people sign in to it, or to give a service tokens of its own.",
  searchable: ({ clients }) =>
    clients.values().map(({ id, name }) => ({ key: id, title: id, detail: name === id ? null : name })),
  badgesOf: (app) => (app.self_registered ? [{ text: "Self-registered", tone: "warning" }] : []),
  title: "Apps",
  noun: "app",
  about: "OAuth and OpenID Connect clients, which sign users in or get tokens of their own.",
  operations: {
    list: listClients,
    show: showClient,
    create: addClient,
    update: changeClient,
    remove: removeClient,
  },
  key: { name: "id", label: "Client ID", hint: "Letters, digits and . _ - such as blog-web", required: true },
  fixedFields: [CLIENT_TYPE],
  fields: CLIENT_FIELDS,
  columns: [
    ["name", "Name"],
    ["type", "Type"],
    ["apis", "APIs"],
  ],
  loses: "Its tokens, consents and API keys are deleted too.",
  reveals: "secret",
  forms: {
    "secret-rotate": {
      operation: rotateClientSecret,
      label: "Rotate secret",
      section: "clients",
      keys: ["id"],
      fields: [
        {
          name: "grace",
          label: "Grace period for the old secret",
          kind: "select",
          choices: [
            ["24h", "24 hours"],
            ["7d", "7 days"],
            ["1h", "1 hour"],
            ["0", "None: the secret has leaked"],
          ],
        },
      ],
      ask: ({ id }) =>
        `Rotate the client secret of ${id}? Update the app with the new secret before the grace period ends.`,
      reveals: "secret",
      next: ({ id }) => pathTo("clients", id),
    },
  },
  actionsFor: ({ auth_method: method }) => (method === "client_secret_basic" ? ["secret-rotate"] : []),
  findWarning,
  tabsFor: (id, { type }) => (type === "machine" ? subjectTabs(id) : []),
  loadRelated: async (request) => ({ previews: request.may(previewTokens) }),
});

export const clientConsole: ConsolePages = {
  ...section,
  addRoutes(routes) {
    section.addRoutes?.(routes);
    addPreviewPage(routes);
  },
};

const listPolicyWarnings = query({
  summary: "List the warnings about the policies of some APIs",
  permission: "gatehouse.policies.read",
  input: z.strictObject({ apis: z.array(z.string()) }),
  output: z.object({ warnings: z.array(z.string()) }),
  run: async ({ snapshot }, app) => ({ warnings: warnOfPoliciesBehind(snapshot.model, app) }),
});

async function findWarning(request: ConsoleRequest, things: JsonObject[]): Promise<string | undefined> {
  const apps = things as z.output<typeof clientOutput>[];
  const apis = [...new Set(apps.flatMap((app) => app.apis))];
  const warnings = [
    ...apps.flatMap(warnOfApp),
    ...((await request.runIfAllowed(listPolicyWarnings, { apis }))?.warnings ?? []),
    await findOrganizationsWarning(request, apps),
  ];
  return warnings.filter(Boolean).join(" ") || undefined;
}

/** Names those of the apps on a page that should say whether they use organizations. */
async function findOrganizationsWarning(
  request: ConsoleRequest,
  apps: z.output<typeof clientOutput>[],
): Promise<string | undefined> {
  const ids = apps
    .filter(({ type, organizations, self_registered: selfRegistered }) =>
      shouldDeclareOrganizations({ type, organizations, selfRegistered }),
    )
    .map(({ id }) => id);
  if (ids.length === 0) return undefined;
  // An administrator who may not see organizations is warned either way, and so learns nothing of them.
  const organizations = await request.runIfAllowed(listOrganizations, { limit: 1 });
  if (organizations?.items.length === 0) return undefined;
  return `An app should say whether it uses organizations, and ${ids.join(", ")} ${ids.length > 1 ? "do" : "does"} not. ${ORGANIZATIONS_ADVICE}`;
}
