import { decide } from "../../../access/decide.ts";
import { explain } from "../../../access/explain.ts";
import { withGroups } from "../../../access/groups/nesting.ts";
import { findUnknown } from "../../../access/model/known-names.ts";
import { principalOf } from "../../../access/principals.ts";
import { findUserSubject, type Subject } from "../../../access/subjects.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import type { TestConfig } from "../schema.ts";
import { resolveSubjects } from "../users/members.ts";

/** Runs the file's `tests` through the decision function. `doubts` are names that may be mistyped. */
export async function runAccessTests(
  db: Database,
  snapshot: Snapshot,
  organizations: ReadonlySet<string>,
  tests: TestConfig[],
): Promise<{ failures: Problem[]; doubts: Problem[] }> {
  const { model } = snapshot;
  const failures: Problem[] = [];
  const doubts: Problem[] = [];
  for (const [index, test] of tests.entries()) {
    const { name, permission, resource, action, context, expect } = test;
    const named = onlyNameOf(test.subject);
    const stored = named === undefined ? undefined : await findStoredSubject(db, snapshot, named);
    if (named !== undefined && !stored) {
      const message = `No user or client is ${JSON.stringify(named)}, so this tests a subject with no roles or permissions. Add \`roles: []\` if that is meant.`;
      doubts.push({ path: ["tests", index, "subject"], message });
    }
    const subject = stored ?? withGroups(model, imaginedSubject(test.subject), test.subject.groups ?? []);
    const organization = typeof context?.organization === "string" ? context.organization : undefined;
    const unknown = organization && findUnknown("organization", organization, organizations);
    if (unknown) doubts.push({ path: ["tests", index, "context", "organization"], message: unknown });
    // As in a decision request, where the action is the permission without the resource's type.
    const prefix = `${resource?.type}.`;
    const actionName = permission.startsWith(prefix) ? permission.slice(prefix.length) : permission;
    const situation = {
      subjectProperties: test.subject.properties,
      resource,
      action: { name: actionName, ...action },
      context,
    };
    const principal = principalOf(model, subject, organization);
    const decision = decide(model, principal, permission, situation);
    if (decision.effect === expect) continue;
    const title = name === undefined ? "This test" : `The test ${JSON.stringify(name)}`;
    const message = `${title} expects ${expect} and got ${decision.effect}. ${explain(decision, permission, principal).message}`;
    failures.push({ path: ["tests", index], message });
  }
  return { failures, doubts };
}

/** A subject that is only named, with nothing said of what it holds, is the stored one. */
export function onlyNameOf(given: TestConfig["subject"]): string | undefined {
  const isDescribed = given.roles || given.groups || given.permissions || given.organizations || given.attributes;
  return isDescribed ? undefined : (given.id ?? given.email ?? given.username);
}

async function findStoredSubject(
  db: Database,
  { clientSubjects }: Snapshot,
  name: string,
): Promise<Subject | undefined> {
  const id = (await resolveSubjects(db, [name])).get(name);
  return id === undefined ? undefined : (clientSubjects.get(id) ?? findUserSubject(db, id));
}

function imaginedSubject(given: TestConfig["subject"]): Subject {
  const {
    type,
    id = "test-subject",
    email,
    username,
    attributes,
    roles = [],
    permissions = [],
    organizations: memberships = [],
  } = given;
  return { type, id, email, username, attributes, roles, permissions, groups: [], memberships, disabled: false };
}
