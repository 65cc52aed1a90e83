import { decide } from "../authorization/decide.ts";
import { explain } from "../authorization/explain.ts";
import { principalOf } from "../authorization/principals.ts";
import { findUserSubject, type Subject } from "../authorization/subjects.ts";
import type { Snapshot } from "../catalog/catalog.ts";
import type { Database } from "../platform/database.ts";
import type { Problem } from "../platform/schema-problems.ts";
import { resolveSubjects } from "./members.ts";
import type { TestConfig } from "./schema.ts";

/** Runs the file's `tests` through the decision function, and returns those that fail. */
export async function runAccessTests(db: Database, snapshot: Snapshot, tests: TestConfig[]): Promise<Problem[]> {
  const { model } = snapshot;
  const failures: Problem[] = [];
  for (const [index, test] of tests.entries()) {
    const { name, permission, resource, action, context, expect } = test;
    const subject = (await findStoredSubject(db, snapshot, test.subject)) ?? imaginedSubject(test.subject);
    const organization = typeof context?.organization === "string" ? context.organization : undefined;
    // As in a decision request, where the action is the permission without the resource's type.
    const prefix = `${resource?.type}.`;
    const actionName = permission.startsWith(prefix) ? permission.slice(prefix.length) : permission;
    const situation = {
      subjectProperties: test.subject.properties,
      resource,
      action: { name: actionName, ...action },
      context,
    };
    const decision = decide(model, principalOf(model, subject, organization), permission, situation);
    if (decision.effect === expect) continue;
    const title = name === undefined ? "This test" : `The test ${JSON.stringify(name)}`;
    const message = `${title} expects ${expect} and got ${decision.effect}. ${explain(decision, permission).message}`;
    failures.push({ path: ["tests", index], message });
  }
  return failures;
}

/** A subject that is only named, with nothing said of what it holds, is the stored one. */
async function findStoredSubject(
  db: Database,
  { clientSubjects }: Snapshot,
  given: TestConfig["subject"],
): Promise<Subject | undefined> {
  const name = given.id ?? given.email;
  if (name === undefined || given.roles || given.permissions || given.organizations || given.attributes)
    return undefined;
  const id = (await resolveSubjects(db, [name])).get(name);
  return id === undefined ? undefined : (clientSubjects.get(id) ?? findUserSubject(db, id));
}

function imaginedSubject(given: TestConfig["subject"]): Subject {
  const {
    type,
    id = "test-subject",
    email,
    attributes,
    roles = [],
    permissions = [],
    organizations: memberships = [],
  } = given;
  return { type, id, email, attributes, roles, permissions, memberships, disabled: false };
}
