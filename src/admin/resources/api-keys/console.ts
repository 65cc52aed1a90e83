import type { JsonObject } from "../../../platform/database/tables.ts";
import type { Field, Typed } from "../../console/forms/fields.ts";
import { pathTo } from "../../console/forms/form.ts";
import type { ConsolePages } from "../../console/pages.ts";
import { PERMISSIONS_HINT } from "../permissions/fields.ts";
import { addKey, listKeys, revokeKey, rotateKey } from "./operations.ts";

const KEY_FIELDS: Field[] = [
  { name: "owner", label: "Owner", hint: "A user’s email address, or a machine client’s ID.", required: true },
  { name: "name", label: "Name", hint: "What the key is for.", required: true },
  { name: "permissions", label: "Permissions", kind: "lines", hint: PERMISSIONS_HINT, required: true },
  {
    name: "organization",
    label: "Organization",
    hint: "An organization’s ID. The key can then also use the owner’s permissions in that organization.",
  },
  { name: "expires_at", label: "Expires", kind: "date", hint: "Leave empty for the server’s default." },
  {
    name: "requests_per_hour",
    label: "Rate limit (requests per hour)",
    kind: "number",
    hint: "Leave empty for the server’s default.",
  },
];

/** Back to the owner's page, where the form was opened there. A button names the owner in `view`. */
function toKeys({ of, owner, view }: Typed, result?: JsonObject): string {
  const id = view ?? owner;
  // A form that was sent for another owner may name one who is of the other kind.
  const isOwners = id && (view || !result?.owner || result.owner === id);
  return isOwners && (of === "users" || of === "clients") ? `${pathTo(of, id)}?tab=keys` : "/api-keys";
}

export const apiKeyConsole: ConsolePages = {
  menu: [{ section: "api-keys", title: "API keys", position: 100, group: "apps", icon: "key", needs: listKeys }],
  forms: {
    "key-create": {
      operation: addKey,
      label: "Create API key",
      section: "api-keys",
      fields: KEY_FIELDS,
      prefills: ["owner", "organization"],
      reveals: "key",
      next: toKeys,
    },
    "key-rotate": {
      operation: rotateKey,
      label: "Rotate",
      section: "api-keys",
      keys: ["id"],
      ask: ({ about }) => `Rotate the key ${about}? The old key stops working immediately.`,
      reveals: "key",
      next: toKeys,
    },
    "key-revoke": {
      operation: revokeKey,
      label: "Revoke",
      section: "api-keys",
      keys: ["id"],
      ask: ({ about }) => `Revoke the key ${about}? This cannot be undone.`,
      next: toKeys,
    },
  },
  outcomes: { "key-revoke": ({ about, id }) => `Revoked the API key ${about ?? id}.` },
  addRoutes(routes) {
    routes.get("/api-keys", async ({ run, query, show }) =>
      show("api-keys", { title: "API keys", section: "api-keys", keys: await run(listKeys, query("cursor")) }),
    );
  },
};
