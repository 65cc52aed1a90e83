import { z } from "zod";
import { assign, unassign, wouldShorten } from "../../../access/assignments/assignments.ts";
import { findOrganization } from "../../../access/assignments/organizations.ts";
import { findUnknown, findUnknownPermission } from "../../../access/model/known-names.ts";
import type { Subject } from "../../../access/subjects.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { timeSchema } from "../../../platform/validation/duration.ts";
import { controlled, requireAlso, requireGainsWithin } from "../../operations/guards/escalation.ts";
import { requireEditable } from "../../operations/lookups/definitions.ts";
import { getSubject, type Lookup } from "../../operations/lookups/subjects.ts";
import { audit, conflict, type OperationContext, refuseField } from "../../operations/operation.ts";
import { reference, time } from "../../operations/schemas/shapes.ts";
import { CLIENT } from "../clients/kind.ts";

export const subjectReference = {
  subject: reference.describe("A user's id, email address or username, or a machine client's id."),
};
/** RFC 3339 has four digits for the year, and a late time in a western zone would need five in UTC. */
const LATEST_TIME = Date.UTC(9999, 11, 31, 23, 59, 59);
export const futureTime = timeSchema
  .refine((at) => at > Date.now(), "Specify a time in the future.")
  .refine((at) => at <= LATEST_TIME, "Specify a time before the year 10000.");

export const assignee = {
  ...subjectReference,
  organization: reference.optional().describe("In this organization only."),
};
export const expiry = { expires_at: futureTime.optional() };

export const assignmentOutput = z.object({
  subject: z.string(),
  kind: z.enum(["role", "permission"]),
  name: z.string(),
  organization: z.string().nullable(),
  expires_at: time.nullable(),
  source: z.string().describe("Who assigned it: api, config, or provider:NAME."),
});

type Kind = "role" | "permission";
type AssignmentInput = { subject: string; organization?: string | undefined; expires_at?: number | undefined };

/** A subject whose access this administrator may change. */
export async function getAssignable(context: OperationContext, name: string, lookup?: Lookup): Promise<Subject> {
  const subject = controlled(context, await getSubject(context, name, lookup));
  if (subject.type === "client") await requireEditable(context.db, CLIENT, subject.id);
  return subject;
}

export function shownNameOf({ email, username, id }: Subject): string {
  return email ?? username ?? id;
}

export async function requireOrganization({ db }: OperationContext, id: string | undefined): Promise<void> {
  if (id !== undefined && !(await findOrganization(db, id)))
    refuseField("organization", findUnknown("organization", id, new Set()));
}

export async function addAssignment(
  context: OperationContext,
  kind: Kind,
  name: string,
  { organization, expires_at: expiresAt, ...given }: AssignmentInput,
): Promise<z.input<typeof assignmentOutput>> {
  const { db, snapshot } = context;
  const subject = await getAssignable(context, given.subject);
  refuseField(
    kind,
    kind === "role" ? findUnknown("role", name, snapshot.model.roles) : findUnknownPermission(snapshot.model, name),
  );
  await requireOrganization(context, organization);
  if (await wouldShorten(db, subject.id, kind, { name, organization, expiresAt }))
    requireAlso(context, "gatehouse.assignments.delete", "Bringing an assignment's end forward");
  await assign(db, subject.id, { [`${kind}s`]: [{ name, organization, expiresAt }] });
  await requireGainsWithin(context, subject.id, subject);
  const expires_at = expiresAt === undefined ? null : new Date(expiresAt);
  await audit(context, `${kind}.assigned`, subject, { [kind]: name, organization, expires_at });
  return { subject: subject.id, kind, name, organization: organization ?? null, expires_at, source: "api" };
}

export async function removeAssignment(
  context: OperationContext,
  kind: Kind,
  name: string,
  { organization, ...given }: AssignmentInput,
): Promise<void> {
  const subject = await getAssignable(context, given.subject, { takesAway: true });
  const sources = await unassign(context.db, subject.id, kind, { name, organization });
  const what = `the ${kind} ${name}${organization ? ` in ${organization}` : ""}`;
  if (sources.length === 0) {
    const who = shownNameOf(subject);
    const group = subject[`${kind}s`].find((held) => held.name === name && held.organization === organization)?.group;
    if (group)
      throw conflict(`${who} has ${what} through the group ${group}. Remove them from it, or change its roles.`);
    throw new GatehouseError("not_found", `${who} was not given ${what}.`);
  }
  if (sources.includes("config")) throw conflict(`The config file assigns ${what}. Remove it there.`);
  await requireGainsWithin(context, subject.id, subject);
  await audit(context, `${kind}.unassigned`, subject, { [kind]: name, organization });
}

export const holderOutput = z.object({
  id: z.string(),
  type: z.enum(["user", "client"]),
  email: z.string().nullable(),
  username: z.string().nullable(),
});
