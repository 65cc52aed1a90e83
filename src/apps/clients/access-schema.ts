import { z } from "zod";
import { exactName } from "../../platform/validation/plain-text.ts";

const MAX_NAMES = 100;

/** An empty list could mean nobody or everyone, so it is refused. */
const names = (noun: string): z.ZodOptional<z.ZodArray<z.ZodType<string, string>>> =>
  z.array(exactName(300)).min(1, `List at least one ${noun}, or remove this key.`).max(MAX_NAMES).optional();

/** Names and the condition are checked in `access/apps/app-problems.ts`. */
export const accessSchema = z
  .strictObject({
    groups: names("group").describe("Members of any of these groups, or of their subgroups, may use the app."),
    roles: names("role").describe("Holders of any of these roles may use the app."),
    when: z.string().min(1).optional().describe("This CEL condition over `subject` and `client` must hold too."),
  })
  .refine(({ groups, roles, when }) => (groups ?? roles ?? when) !== undefined, {
    error: 'Set groups, roles or when. To let everyone in, remove access. To let nobody in, set when to "false".',
    when: ({ issues }) => issues.length === 0,
  })
  .describe("This says who may use the app. Without it, every user may. This is not for a `machine` client.");

export type ClientAccess = z.output<typeof accessSchema>;
