import { type Actor, recordAudit } from "../audit/audit-log.ts";
import type { AccessModel } from "../authorization/access-model.ts";
import { assign, hasAdministrator, unassign } from "../authorization/assignments.ts";
import { findUnknown, findUnknownPermission } from "../authorization/known-names.ts";
import { listOrganizationIds } from "../authorization/organizations.ts";
import type { Assignment, Subject } from "../authorization/subjects.ts";
import { type Database, lockUntilCommit } from "../platform/database.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";

export interface AssignmentChange {
  kind: "role" | "permission";
  subject: Subject;
  assignment: Assignment;
}

export function giveAssignment(
  db: Database,
  model: AccessModel,
  actor: Actor,
  change: AssignmentChange,
): Promise<void> {
  const { kind, subject, assignment } = change;
  const { name, organization } = assignment;
  return db.transaction().execute(async (transaction) => {
    const unknown =
      (kind === "role" ? findUnknown("role", name, model.roles) : findUnknownPermission(model, name)) ??
      (organization && findUnknown("organization", organization, new Set(await listOrganizationIds(transaction))));
    if (unknown) throw new GatehouseError("not_found", unknown);
    await assign(transaction, subject.id, { [`${kind}s`]: [assignment] });
    await audit(transaction, actor, change, "assigned");
  });
}

export function takeAssignment(
  db: Database,
  model: AccessModel,
  actor: Actor,
  change: AssignmentChange,
): Promise<void> {
  const { kind, subject, assignment } = change;
  return db.transaction().execute(async (transaction) => {
    await lockUntilCommit(transaction, "administrators");
    const hadAdministrator = await hasAdministrator(transaction, model);
    const sources = await unassign(transaction, subject.id, kind, assignment);
    const what = `the ${kind} ${assignment.name}${assignment.organization ? ` in ${assignment.organization}` : ""}`;
    if (sources.length === 0)
      throw new GatehouseError("not_found", `${subject.email ?? subject.id} was not given ${what}.`);
    if (sources.includes("config"))
      throw new GatehouseError("conflict", `The config file gives ${what}. Remove it there.`);
    if (hadAdministrator && !(await hasAdministrator(transaction, model))) {
      throw new GatehouseError("conflict", "This is the last administrator. Make someone else one first.");
    }
    await audit(transaction, actor, change, "unassigned");
  });
}

function audit(
  transaction: Database,
  actor: Actor,
  { kind, subject: { type, id }, assignment }: AssignmentChange,
  verb: string,
): Promise<void> {
  const { name, organization, expiresAt } = assignment;
  const details = { [kind]: name, organization, expires_at: expiresAt && new Date(expiresAt) };
  return recordAudit(transaction, { action: `${kind}.${verb}`, actor, target: { type, id }, details });
}
