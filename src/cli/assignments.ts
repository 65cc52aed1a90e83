import type { Command } from "commander";
import { loadSnapshot } from "../catalog/catalog.ts";
import { giveAssignment, takeAssignment } from "../operations/assignment-changes.ts";
import type { Variables } from "../platform/environment.ts";
import { getSubject, parseExpiry, SUBJECT_HELP } from "./arguments.ts";
import { print } from "./output.ts";
import { withStorage } from "./with-storage.ts";

export function addAssignmentCommands(program: Command, variables: Variables): void {
  for (const kind of ["role", "permission"] as const) {
    const noun = program.command(kind).description(`manage ${kind}s`);
    const addVerb = (verb: "assign" | "unassign", description: string): Command =>
      noun
        .command(verb)
        .description(description)
        .argument(`<${kind}>`, kind === "role" ? "the role's name" : "the permission's name, or a wildcard")
        .argument("<subject>", SUBJECT_HELP)
        .option("--organization <id>", "in this organization only")
        .action((name: string, who: string, { organization, expires }: { organization?: string; expires?: number }) =>
          withStorage(variables, async ({ db }) => {
            const snapshot = await loadSnapshot(db);
            const subject = await getSubject(db, snapshot, who);
            const until = expires === undefined ? undefined : new Date(Date.now() + expires * 1000);
            const change = { kind, subject, assignment: { name, organization, expiresAt: until?.getTime() } };
            await (verb === "assign" ? giveAssignment : takeAssignment)(
              db,
              snapshot.model,
              { type: "command" },
              change,
            );
            const terms = [organization && ` in ${organization}`, until && ` until ${until.toISOString()}`]
              .filter(Boolean)
              .join("");
            const line = `${subject.email ?? subject.id} ${verb === "assign" ? "has" : "no longer has"} the ${kind} ${name}${terms}.`;
            print(
              program,
              { subject: subject.id, [kind]: name, organization, expires_at: until, assigned: verb === "assign" },
              [line],
            );
          }),
        );
    addVerb("assign", `give a ${kind} to a user or a machine client`).option(
      "--expires <when>",
      "a length such as 30d, or a date",
      parseExpiry,
    );
    addVerb("unassign", `take a ${kind} away`);
  }
}
