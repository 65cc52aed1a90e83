import { z } from "zod";
import { listAssignments } from "../../../access/assignments/assignment-lists.ts";
import { decide, permissionOf } from "../../../access/decide.ts";
import { explain } from "../../../access/explain.ts";
import type { AccessModel } from "../../../access/model/access-model.ts";
import { findUnknown } from "../../../access/model/known-names.ts";
import { BUILT_IN_API, covers } from "../../../access/model/permission-names.ts";
import { groupNamesOf, organizationsOf, principalOf, roleNamesOf } from "../../../access/principals.ts";
import { attributesSchema } from "../../../directory/users/users.ts";
import { held, pageOfDefinitions } from "../../operations/lookups/definitions.ts";
import { getSubject } from "../../operations/lookups/subjects.ts";
import { query, refuseField } from "../../operations/operation.ts";
import { managedBy, paged, pageInput, pageOf, reference } from "../../operations/schemas/shapes.ts";
import { ROLE } from "../roles/kind.ts";
import { assignmentOutput, subjectReference } from "./assignments.ts";

const organization = reference.optional().describe("As it is in this organization.");
const reason = z.object({
  code: z.string(),
  message: z.string(),
  roles: z.array(z.string()).optional(),
  policy: z.string().optional(),
  group: z.string().optional().describe("The group through which the role is held."),
});

export const showAccess = query({
  summary: "Show what a user or a machine client may do, and where each permission comes from",
  permission: "gatehouse.assignments.read",
  route: { method: "get", path: "/subjects/{subject}/access", id: "getAccess" },
  verb: { usage: "show <subject>" },
  input: z.strictObject({ ...subjectReference, organization }),
  output: z.object({
    roles: z.array(z.string()).describe("Inherited ones too."),
    groups: z.array(z.string()).describe("Their parents too."),
    organizations: z.array(z.string()),
    permissions: z.array(
      z.object({
        name: z.string(),
        api: z.string(),
        effect: z.enum(["allow", "conditional", "deny"]).describe("`deny` is listed where a policy denies it."),
        reason,
      }),
    ),
  }),
  async run(context, given) {
    const { model } = context.snapshot;
    const subject = await getSubject(context, given.subject);
    const principal = principalOf(model, subject, given.organization);
    const permissions = [...model.apiByPermission].flatMap(([name, api]) => {
      const decision = decide(model, principal, name);
      if (decision.effect === "deny" && decision.reason !== "policy") return [];
      return { name, api: api.name, effect: decision.effect, reason: explain(decision, name, principal) };
    });
    return {
      roles: roleNamesOf(principal),
      groups: groupNamesOf(principal),
      organizations: organizationsOf(subject),
      permissions,
    };
  },
});

export const testAccess = query({
  summary: "Test whether a user or a machine client may perform an action, and show why",
  permission: "gatehouse.decisions.evaluate",
  verb: {
    usage: "test <subject> <action>",
    example: `name@example.com posts.update --resource-properties '{"owner":"42"}'`,
  },
  input: z.strictObject({
    ...subjectReference,
    action: reference.describe("A permission, or the part of one after the resource's type."),
    resource_type: reference.optional().describe("The type of the resource, such as posts."),
    resource_id: reference.optional().describe("The ID of the resource."),
    resource_properties: attributesSchema.optional().describe("The resource's properties, for policy conditions."),
    context: attributesSchema.optional().describe("The request's context, for policy conditions."),
    organization,
  }),
  output: z.object({ decision: z.boolean(), permission: z.string(), reason }),
  async run(context, given) {
    const { model } = context.snapshot;
    const { resource_type: type = "", resource_id: id, resource_properties: properties } = given;
    const facts = { ...given.context, ...(given.organization && { organization: given.organization }) };
    const principal = principalOf(
      model,
      await getSubject(context, given.subject),
      typeof facts.organization === "string" ? facts.organization : undefined,
    );
    const permission = permissionOf(model, type, given.action);
    const decision = decide(model, principal, permission, {
      resource: { type, id, properties },
      action: { name: given.action },
      context: facts,
    });
    return { decision: decision.effect === "allow", permission, reason: explain(decision, permission, principal) };
  },
});

const GRID = { roles: 25, permissions: 100 };

export const showGrid = query({
  summary: "Show roles against an API's permissions, with what is inherited",
  permission: "gatehouse.roles.read",
  input: z.strictObject({
    api: reference.optional().describe("The first of your own by default."),
    cursor: z.string().max(2000).optional().describe("For further roles."),
    after: reference.optional().describe("For the permissions after this one."),
  }),
  output: z.object({
    api: z.string(),
    apis: z.array(z.string()),
    roles: z.array(z.object({ name: z.string(), managed_by: managedBy })),
    rows: z.array(
      z.object({
        permission: z.string(),
        cells: z.array(
          z.object({
            how: z.enum(["own", "wildcard", "inherited", "superuser", "policy", "conditional", "denied", "none"]),
            from: z.string().optional(),
          }),
        ),
      }),
    ),
    next_cursor: z.string().nullable(),
    next_after: z.string().nullable(),
  }),
  async run({ db, snapshot: { model } }, { cursor, after = "", ...given }) {
    const apis = [...model.apis.keys()].sort(
      (first, second) =>
        Number(first === BUILT_IN_API) - Number(second === BUILT_IN_API) || first.localeCompare(second),
    );
    if (given.api !== undefined) refuseField("api", findUnknown("API", given.api, model.apis));
    const api = held(model.apis, given.api ?? apis[0] ?? "");
    const roles = await pageOfDefinitions(
      db,
      ROLE,
      { cursor, limit: GRID.roles },
      ({ name, managedBy: managed_by }) => ({ name, managed_by }),
    );
    const remaining = api.permissions.filter((name) => name > after);
    const shown = remaining.slice(0, GRID.permissions);
    return {
      api: api.name,
      apis,
      roles: roles.items,
      rows: shown.map((permission) => ({
        permission,
        cells: roles.items.map(({ name }) => cellOf(model, name, permission)),
      })),
      next_cursor: roles.next_cursor,
      next_after: remaining.length > shown.length ? (shown.at(-1) ?? null) : null,
    };
  },
});

type Cell = {
  how: "own" | "wildcard" | "inherited" | "superuser" | "policy" | "conditional" | "denied" | "none";
  from?: string;
};

/** What someone who holds this role and nothing else would get. */
function cellOf(model: AccessModel, role: string, permission: string): Cell {
  const holder = {
    type: "user" as const,
    id: "",
    disabled: false,
    roles: [{ name: role }],
    permissions: [],
    groups: [],
    memberships: [],
  };
  const decision = decide(model, principalOf(model, holder), permission);
  if (decision.reason === "conditions")
    return { how: "conditional", from: decision.policies.map(({ name }) => name).join(", ") };
  if (decision.reason === "policy")
    return { how: decision.effect === "allow" ? "policy" : "denied", from: decision.policy.name };
  if (decision.reason === "superuser") return { how: "superuser", from: decision.role };
  if (decision.reason !== "role") return { how: "none" };
  const own = model.roles.get(role)?.permissions.filter((pattern) => covers(pattern, permission)) ?? [];
  if (own.length === 0) return { how: "inherited", from: decision.role };
  return own.includes(permission) ? { how: "own" } : { how: "wildcard", from: own[0] };
}

export const listSubjectAssignments = query({
  summary: "List the roles and direct permissions of a user or a machine client",
  permission: "gatehouse.assignments.read",
  route: { method: "get", path: "/subjects/{subject}/assignments", id: "listAssignments" },
  verb: { usage: "assignments <subject>", columns: ["kind", "name", "organization", "expires_at", "source"] },
  input: z.strictObject({ ...subjectReference, ...pageInput }),
  output: pageOf(assignmentOutput),
  async run(context, { subject, ...page }) {
    const { id } = await getSubject(context, subject);
    return paged(page, (after, limit) => listAssignments(context.db, id, after, limit), {
      keyOf: ({ kind, name, organization, source }) => [kind, name, organization ?? "", source],
      itemOf: (row) => ({ ...row, subject: id, expires_at: row.expiresAt }),
    });
  },
});
