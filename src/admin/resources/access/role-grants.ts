import { sql } from "kysely";
import { z } from "zod";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { ConsoleRequest } from "../../console/console-request.ts";
import { query } from "../../operations/operation.ts";
import { MAX_PAGE_SIZE, reference, time } from "../../operations/schemas/shapes.ts";

const grantOutput = z.object({
  subject: z.string(),
  role: z.string(),
  organization: z.string().nullable(),
  expires_at: time.nullable(),
  /** Who assigned it, unless a group gives it. */
  source: z.string().nullable(),
  group: z.string().nullable(),
});

type Row = Omit<z.input<typeof grantOutput>, "expires_at"> & { expiresAt: Date | null };

/** The admin API has the same for one subject at a time, at `/subjects/{subject}/assignments`. */
const listRoleGrants = query({
  summary: "Say where, until when and why some subjects hold their roles",
  permission: "gatehouse.assignments.read",
  input: z.strictObject({
    subjects: z.array(reference).max(MAX_PAGE_SIZE),
    role: reference.optional(),
    organization: reference.optional(),
  }),
  output: z.array(grantOutput),
  async run({ db }, { subjects, role, organization }) {
    const { rows } = await sql<Row>`
      select * from (
        select subject_id as subject, role, organization_id as organization, expires_at, source, null as "group"
        from role_assignments where subject_id = any(${subjects}) and (expires_at is null or expires_at > now())
        union
        select id, given->>'name', given->>'organization', to_timestamp((given->>'expiresAt')::float / 1000), null,
          given->>'group'
        from unnest(${subjects}::text[]) as id, assignments_of(id), jsonb_array_elements(held->'roles') as given
        where given->>'group' is not null) as grants
      where ${role === undefined ? sql`true` : sql`role = ${role}`}
        and ${organization === undefined ? sql`true` : sql`organization = ${organization}`}
      order by role, organization nulls first, "group" nulls first`.execute(db);
    return rows.map((row) => ({ ...row, expires_at: row.expiresAt }));
  },
});

/** Gives each holder on a page their `grants`, where the administrator may read assignments. */
export async function withRoleGrants(
  { runIfAllowed }: ConsoleRequest,
  page: { items: { id: string }[] },
  filter: { role: string } | { organization: string },
): Promise<JsonObject> {
  const grants = await runIfAllowed(listRoleGrants, { subjects: page.items.map(({ id }) => id), ...filter });
  const items = page.items.map((one) => ({ ...one, grants: grants?.filter(({ subject }) => subject === one.id) }));
  return { ...page, items };
}
