import type { Field, Typed } from "../../console/forms/fields.ts";
import { type Form, pathTo } from "../../console/forms/form.ts";
import type { Tab } from "../../console/tabs.ts";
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

/** `of` is the section of the page on which the form was opened, and to which it leads back. */
function pageOf({ of, subject, role, organization }: Typed): string {
  if (of === "roles") return `${pathTo(of, role)}?tab=holders`;
  if (of === "organizations") return organization ? `${pathTo(of, organization)}?tab=members` : "/organizations";
  const view = new URLSearchParams({ tab: "access", ...(organization && { organization }) });
  return `${pathTo(of === "clients" ? "clients" : "users", subject)}?${view}`;
}

/** A form that is opened from an organization starts with it filled in. Left empty, it would assign everywhere. */
export function onSubject(operation: Operation, label: string, more: Partial<Form>): Form {
  const prefills = more.fields?.some(({ name }) => name === "organization") ? ["organization"] : [];
  return { operation, label, section: "users", keys: ["subject"], prefills, next: pageOf, ...more };
}

export const inOrganization = ({ organization }: Typed): string => (organization ? ` in ${organization}` : "");

/** Names the scope either way, so that an assignment that is wider than was meant does not pass unnoticed. */
export const scopeOf = (typed: Typed): string =>
  `${inOrganization(typed) || " everywhere"}${typed.expires_at ? `, until ${typed.expires_at}` : ""}`;

/** The tabs of a user's or a machine client's page that show its roles, permissions and API keys. */
export function subjectTabs(subject: string): Tab[] {
  return [
    {
      name: "access",
      title: "Access",
      view: "access",
      needs: listSubjectAssignments,
      opensWith: ["organization"],
      load: async ({ run, query }) => ({
        subject,
        organization: query("organization").organization,
        assignments: await run(listSubjectAssignments, { subject, limit: MAX_PAGE_SIZE }),
        access: await run(showAccess, { subject, ...query("organization") }),
      }),
    },
    {
      name: "keys",
      title: "API keys",
      view: "keys",
      needs: listKeys,
      load: async ({ run, query }) => ({
        subject,
        organization: query("organization").organization,
        keys: await run(listKeys, { owner: subject, ...query("cursor") }),
      }),
    },
  ];
}
