import type { JsonObject } from "../../../platform/database/tables.ts";
import type { ConsoleRequest } from "../../console/console-request.ts";
import type { Field, Typed } from "../../console/forms/fields.ts";
import { type Form, pathTo } from "../../console/forms/form.ts";
import type { Operation } from "../../operations/operation.ts";
import { MAX_PAGE_SIZE } from "../../operations/schemas/shapes.ts";
import { listKeys } from "../api-keys/operations.ts";
import { listSubjectAssignments, showAccess } from "./operations.ts";

export const ASSIGNMENT_FIELDS: Field[] = [
  {
    name: "organization",
    label: "Organization",
    hint: "An organization’s ID. Leave empty for an assignment that applies everywhere.",
  },
  { name: "expires_at", label: "Expires", kind: "date", hint: "The assignment expires at 00:00 UTC on that day." },
];

/** `of` says whether the subject's page is a user's or a client's. */
export function onSubject(operation: Operation, label: string, more: Partial<Form>): Form {
  const next = ({ of, subject }: Typed): string => pathTo(of === "clients" ? "clients" : "users", subject);
  return { operation, label, section: "users", keys: ["subject"], next, ...more };
}

export const inOrganization = ({ organization }: Typed): string => (organization ? ` in ${organization}` : "");

/** What the page of a user or a machine client shows of its roles, permissions and API keys. */
export async function loadSubjectAccess({ runIfAllowed, query }: ConsoleRequest, subject: string): Promise<JsonObject> {
  return {
    organization: query("organization").organization,
    assignments: await runIfAllowed(listSubjectAssignments, { subject, limit: MAX_PAGE_SIZE }),
    access: await runIfAllowed(showAccess, { subject, ...query("organization") }),
    keys: await runIfAllowed(listKeys, { owner: subject }),
  };
}
