import { z } from "zod";
import { normalizeSignInName, type SignInNames } from "../../../directory/users/username.ts";
import { findUser, findUserByName, loadSignInNames } from "../../../directory/users/users.ts";
import { countByDay, listAuditActions, searchAudit } from "../../../platform/audit/audit-search.ts";
import type { Database } from "../../../platform/database/database.ts";
import { timeSchema } from "../../../platform/validation/duration.ts";
import { query } from "../../operations/operation.ts";
import { badCursor, paged, pageInput, pageOf, reference, time } from "../../operations/schemas/shapes.ts";

const text = z.string().nullable();
const party = reference.optional().describe("An id, or a user's email address or username.");

async function idOf(db: Database, name: string | undefined): Promise<string | undefined> {
  if (name === undefined || (await findUser(db, name))) return name;
  return (await findUserByName(db, normalizeSignInName(name) ?? ""))?.id ?? name;
}

export const listAudit = query({
  summary: "List the audit log, newest first",
  permission: "gatehouse.audit.read",
  route: { method: "get", path: "/audit-log", id: "listAuditLog" },
  verb: {
    usage: "list",
    example: "--action sign_in.failed --since 2030-01-01",
    columns: [
      "at",
      "action",
      "actor_type",
      "actor_email",
      "actor_username",
      "target_id",
      "target_email",
      "target_username",
      "ip",
    ],
  },
  input: z.strictObject({
    action: reference.optional().describe("Such as sign_in.failed."),
    actor: party,
    target: party,
    client: reference.optional().describe("The id of the app that it happened for."),
    since: timeSchema.optional().describe("Only entries at or after this time."),
    until: timeSchema.optional().describe("Only entries before this time."),
    ...pageInput,
  }),
  output: pageOf(
    z.object({
      id: z.string(),
      at: time,
      action: z.string(),
      actor_type: z.string(),
      actor_id: text,
      actor_email: text.describe("The user's current email address."),

      target_type: text,
      target_id: text,
      target_email: text,

      client_id: text,
      ip: text,
      user_agent: text,
      details: z.record(z.string(), z.unknown()),
      // Last, so that the columns of the CSV export keep their places.
      actor_username: text.describe("The user's current username."),
      target_username: text,
    }),
  ),
  async run({ db }, { action, actor, target, client: clientId, since, until, ...page }) {
    const filter = { action, actorId: await idOf(db, actor), targetId: await idOf(db, target), clientId, since, until };
    const { items, next_cursor } = await paged(
      page,
      ([id], limit) => {
        if (id !== undefined && !/^\d{1,18}$/.test(id)) throw badCursor();
        return searchAudit(db, filter, id, limit);
      },
      { keyOf: ({ id }) => [id], itemOf: (entry) => entry },
    );
    const names = await loadSignInNames(
      db,
      items.flatMap(({ actorId, targetId }) => [actorId ?? "", targetId ?? ""]),
    );
    const nameOf = (key: keyof SignInNames, type: string | null, id: string | null): string | null =>
      (type === "user" && names.get(id ?? "")?.[key]) || null;
    return {
      next_cursor,
      items: items.map(
        ({ actorType, actorId, targetType, targetId, clientId: client_id, userAgent: user_agent, ...entry }) => ({
          ...entry,
          ...{ actor_type: actorType, actor_id: actorId, actor_email: nameOf("email", actorType, actorId) },
          ...{ target_type: targetType, target_id: targetId, target_email: nameOf("email", targetType, targetId) },
          actor_username: nameOf("username", actorType, actorId),
          target_username: nameOf("username", targetType, targetId),
          client_id,
          user_agent,
        }),
      ),
    };
  },
});

export const listActions = query({
  summary: "List the actions that the audit log holds",
  permission: "gatehouse.audit.read",
  route: { method: "get", path: "/audit-log/actions", id: "listAuditActions" },
  input: z.strictObject({}),
  output: z.object({ actions: z.array(z.string()) }),
  run: async ({ db }) => ({ actions: await listAuditActions(db) }),
});

const series = z.array(z.object({ day: z.string(), count: z.int() }));

export const summarizeAudit = query({
  summary: "Count sign-ins, failures and lockouts by day, in UTC",
  permission: "gatehouse.audit.read",
  route: { method: "get", path: "/audit-log/summary", id: "summarizeAuditLog" },
  input: z.strictObject({ days: z.int().min(1).max(90).default(14) }),
  output: z.object({ sign_ins: series, failures: series, lockouts: series }),
  run: async ({ db }, { days }) => ({
    sign_ins: await countByDay(db, "sign_in.succeeded", days),
    failures: await countByDay(db, "sign_in.failed", days),
    lockouts: await countByDay(db, "sign_in.locked_out", days),
  }),
});
