import { sql } from "kysely";
import { loadJointSubject } from "../../access/assignments/joint-subject.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import type { Subject } from "../../access/subjects.ts";
import type { Database } from "../../platform/database/database.ts";

/** One imagined user who holds all that a provider's users hold outside organizations, or nothing where it has none. */
export function loadLinkedUsers(db: Database, model: AccessModel, provider: string): Promise<Subject | undefined> {
  return loadJointSubject(db, model, sql`select user_id from identities where provider = ${provider}`);
}
