import { z } from "zod";
import { adminTermsOfSubject } from "../../../access/administrators/admin-permissions.ts";
import { listOrganizationIds } from "../../../access/assignments/organizations.ts";
import { accountNameOf } from "../../../directory/users/username.ts";
import { createPacer } from "../../../platform/scheduling/pacer.ts";
import { plainText } from "../../../platform/validation/plain-text.ts";
import { createNotes, describeNote } from "../../import/notes.ts";
import { listProblems, listRecords } from "../../import/record-outcomes.ts";
import { badSource, type ImportRecord } from "../../import/records.ts";
import { prepareImport } from "../../import/run-import.ts";
import { requireAlso, requireMayGive, requireRecentProof } from "../../operations/guards/escalation.ts";
import { change, type OperationContext } from "../../operations/operation.ts";

export const MAX_UPLOAD_BYTES = 700_000;
const MAX_USERS = 5000;
/** Each is hashed while other changes wait. */
const MAX_PLAIN_PASSWORDS = 100;
const MAX_LISTED = 200;
const USE_THE_COMMAND = "Use `gatehouse import users` for more.";

const placed = {
  line: z.int(),
  email: z.string().nullish(),
  username: z.string().nullish(),
  reason: z.string().optional(),
};

export const importUsers = change({
  summary: "Import users from a file of CSV, JSON or JSON Lines",
  permission: "gatehouse.users.create",
  route: { method: "post", path: "/user-imports", id: "importUsers" },
  input: z.strictObject({
    file: z
      .base64("Provide the file's bytes in base64.")
      .min(1, "Choose a file.")
      .max(Math.ceil(MAX_UPLOAD_BYTES / 3) * 4, `Choose a file of at most 700 kB. ${USE_THE_COMMAND}`),
    file_name: plainText(255).default("file"),
    dry_run: z.boolean().default(false),
    skip_invalid: z.boolean().default(false).describe("Without it, nothing is written if any record is invalid."),
    date_order: z.enum(["dmy", "mdy"]).optional().describe("How to read a date such as 01/02/2030."),
  }),
  output: z.object({
    written: z.boolean(),
    users: z.object({ new: z.int(), present: z.int(), invalid: z.int(), deleted: z.int().optional() }),
    problems: z.array(z.object(placed)),
    records: z
      .array(
        z.object({
          ...placed,
          outcome: z.enum(["new", "present", "invalid", "deleted"]),
          name: z.string().optional(),
          email_verified: z.boolean().optional(),
          disabled: z.boolean().optional(),
          has_password: z.boolean(),
          has_totp: z.boolean(),
          roles: z.array(z.unknown()),
          permissions: z.array(z.unknown()),
        }),
      )
      .describe(`The first ${MAX_LISTED}.`),
    notes: z.array(z.string()).describe("What is left behind or changed."),
  }),
  async run(context, { file, file_name: name, dry_run, skip_invalid, date_order: dateOrder }) {
    const { db, snapshot } = context;
    if (!dry_run) requireRecentProof(context);
    const bytes = Buffer.from(file, "base64");
    const notes = createNotes();
    const options = { notes, dateOrder, model: snapshot.model, organizations: new Set(await listOrganizationIds(db)) };
    // With its parsers, which most servers never need.
    const { openUsersFile } = await import("../../import/users-file.ts");
    const source = await openUsersFile({ name, size: bytes.length, read: () => [bytes] }, options);
    const records = guarded(context, source.records);
    const { users, write } = await prepareImport(
      { ...context, settings: snapshot.settings, notes },
      { ...source, records },
    );
    const written = !dry_run && (users.invalid === 0 || skip_invalid);
    if (written) await write();
    const listed = [];
    for await (const record of listRecords(db)) if (listed.push(record) === MAX_LISTED) break;
    const problems = await Array.fromAsync(listProblems(db));
    return { written, users, problems, records: listed as never, notes: notes.list().map(describeNote) };
  },
});

/** Holds an upload to its limits, and to what the administrator could give each user by hand. */
async function* guarded(context: OperationContext, records: AsyncIterable<ImportRecord>): AsyncIterable<ImportRecord> {
  const { model } = context.snapshot;
  const pace = createPacer();
  let count = 0;
  let plainPasswords = 0;
  for await (const record of records) {
    await pace();
    count += 1;
    if (count > MAX_USERS) throw badSource(`An upload holds at most ${MAX_USERS} users. ${USE_THE_COMMAND}`);
    if ("user" in record) {
      const { roles, permissions, password } = record.user;
      if (password !== undefined) plainPasswords += 1;
      if (plainPasswords > MAX_PLAIN_PASSWORDS)
        throw badSource(
          `An upload holds at most ${MAX_PLAIN_PASSWORDS} passwords that are not hashed. ${USE_THE_COMMAND}`,
        );
      const isGiven =
        permissions.length > 0 || roles.some((role) => !model.roles.get(role.name)?.isDefault || role.organization);
      if (isGiven) requireAlso(context, "gatehouse.assignments.create", "Giving roles");
      const subject = {
        type: "user" as const,
        id: "",
        disabled: false,
        roles,
        permissions,
        groups: [],
        memberships: [],
      };
      requireMayGive(context, adminTermsOfSubject(model, subject), `The user ${accountNameOf(record.user)}`);
    }
    yield record;
  }
}
