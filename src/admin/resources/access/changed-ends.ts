import { z } from "zod";
import { isRefusal } from "../../console/console-request.ts";
import type { Form } from "../../console/forms/form.ts";
import { query } from "../../operations/operation.ts";
import { reference } from "../../operations/schemas/shapes.ts";
import { assignee, expiry, getAssignable, shownNameOf } from "./assignments.ts";

const kinds = z.enum(["role", "permission", "group"]);

function describeEnd(end: number | undefined): string {
  if (end === undefined) return "with no end";
  return `until ${new Date(end).toISOString().slice(0, 16).replace("T", " ")} UTC`;
}

const findQuestion = query({
  summary: "Say how assigning something again would change its end",
  permission: "gatehouse.assignments.create",
  input: z.strictObject({ kind: kinds, name: reference, ...assignee, ...expiry }),
  output: z.string().optional(),
  async run(context, { kind, name, organization, expires_at: wanted, ...given }) {
    const { db, holds } = context;
    const subject = await getAssignable(context, given.subject);
    const inScope = ["organizationId", "is not distinct from", organization ?? null] as const;
    const own = { subjectId: subject.id, source: "api" };
    const row = await (kind === "group"
      ? db
          .selectFrom("groupMembers")
          .select("expiresAt")
          .where((where) => where.and({ ...own, groupName: name }))
      : kind === "role"
        ? db
            .selectFrom("roleAssignments")
            .select("expiresAt")
            .where((where) => where.and({ ...own, role: name }))
            .where(...inScope)
        : db
            .selectFrom("permissionAssignments")
            .select("expiresAt")
            .where((where) => where.and({ ...own, permission: name }))
            .where(...inScope)
    ).executeTakeFirst();
    const end = row?.expiresAt?.getTime();
    if (!row || end === wanted || (end !== undefined && end <= Date.now())) return undefined;
    const has = `${kind === "group" ? "is already in" : "already has"} the ${kind} ${name}`;
    const saved = holds("gatehouse.assignments.read") ? describeEnd(end) : "with another end";
    const scope = organization ? ` in ${organization}` : "";
    return `${shownNameOf(subject)} ${has}${scope} ${saved}. Replace that with one ${describeEnd(wanted)}?`;
  },
});

/** Assigning again replaces the end, which would turn temporary access into permanent access, or the reverse, unnoticed. */
export function askToChangeEnd(kind: z.output<typeof kinds>): NonNullable<Form["askOfStored"]> {
  return async ({ run }, typed) => {
    const { subject, organization, expires_at } = typed;
    const given = Object.entries({
      kind,
      name: typed[kind === "group" ? "name" : kind],
      subject,
      organization,
      expires_at,
    });
    try {
      return await run(
        findQuestion,
        Object.fromEntries(given.flatMap(([key, text]) => (text?.trim() ? [[key, text.trim()]] : []))),
      );
    } catch (error) {
      // The form's own operation refuses the same, and puts it at its field.
      if (isRefusal(error)) return undefined;
      throw error;
    }
  };
}
