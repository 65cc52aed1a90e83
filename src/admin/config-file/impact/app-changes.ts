import { sql } from "kysely";
import { type AppAdmission, decideAppAccess } from "../../../access/apps/app-access.ts";
import { organizationsOf } from "../../../access/principals.ts";
import { type Assignments, assignmentsOf, loadUserSubjects, type Subject } from "../../../access/subjects.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import type { Database } from "../../../platform/database/database.ts";

/** Some users gain or lose one app. */
export interface AppChange {
  client: string;
  change: "gain" | "lose";
  count: number;
  /** What lets them in. For a loss: what did, or the condition where that is what refuses them. */
  through: AppAdmission["reason"];
  name?: string | undefined;
  /** Where it differs from what happens outside any organization. */
  organization?: string | undefined;
}

/** Users who hold the same before and after. Null where they did not, or will not, exist or be enabled. */
interface Cohort {
  ids: string[];
  before: Assignments | null;
  after: Assignments | null;
}

const USERS_AT_ONCE = 2000;

/** For the apps that have `access`, before or after. It reads `held_before`, which `watchAccess` has filled. */
export async function compareAppAccess(db: Database, before: Snapshot, after: Snapshot): Promise<AppChange[]> {
  const restricted = [...before.clients.values(), ...after.clients.values()].filter(({ access }) => access);
  if (restricted.length === 0) return [];
  const { rows: cohorts } = await sql<Cohort>`
    select array_agg(id) as ids, earlier.held as before, later.held as after
    from (select id, held from held_before where type = 'user') as earlier
      full join (select id, ${assignmentsOf("users.id")} as held from users where disabled_at is null) as later using (id)
    group by earlier.held, later.held`.execute(db);

  const changes = new Map<string, AppChange>();
  const tally = (apps: string[], person: Partial<Subject>, cohort: Cohort, count: number): void => {
    const [was, is] = [cohort.before, cohort.after].map((held): Subject | undefined =>
      held ? { type: "user", id: "", disabled: false, ...person, ...held } : undefined,
    );
    for (const found of apps.flatMap((app) => compareApp(app, [before, was], [after, is]))) {
      const key = JSON.stringify([found.client, found.organization ?? "", found]);
      changes.set(key, { ...found, count: count + (changes.get(key)?.count ?? 0) });
    }
  };
  // A condition can tell apart users who hold the same, so it is asked of each.
  const conditional = [...new Set(restricted.filter(({ access }) => access?.when).map(({ id }) => id))];
  const plain = [...new Set(restricted.map(({ id }) => id))].filter((id) => !conditional.includes(id));
  for (const cohort of cohorts) tally(plain, {}, cohort, cohort.ids.length);
  const users =
    conditional.length > 0 ? cohorts.flatMap((cohort) => cohort.ids.map((id) => [id, cohort] as const)) : [];
  for (let start = 0; start < users.length; start += USERS_AT_ONCE) {
    const batch = new Map(users.slice(start, start + USERS_AT_ONCE));
    for (const user of await loadUserSubjects(db, [...batch.keys()]))
      tally(conditional, user, batch.get(user.id) as Cohort, 1);
  }
  return [...changes].sort(([first], [second]) => (first < second ? -1 : 1)).map(([, change]) => change);
}

type Side = [Snapshot, Subject | undefined];

function compareApp(id: string, ...sides: [Side, Side]): Omit<AppChange, "count">[] {
  const organizations = sides.flatMap(([{ clients }, subject]) =>
    subject && clients.get(id)?.organizations ? organizationsOf(subject) : [],
  );
  const found: Omit<AppChange, "count">[] = [];
  for (const organization of new Set([undefined, ...organizations])) {
    const [was, is] = sides.map(([snapshot, subject]) => {
      const client = snapshot.clients.get(id);
      return client && client.type !== "machine" && subject
        ? decideAppAccess(snapshot, client, subject, { organization })
        : undefined;
    });
    const admission = was?.allowed ? (is?.allowed ? undefined : was) : is?.allowed ? is : undefined;
    const change = is?.allowed ? "gain" : "lose";
    if (!admission || found.some((other) => other.organization === undefined && other.change === change)) continue;
    const byCondition = change === "lose" && is?.reason.startsWith("condition");
    const source = byCondition
      ? { through: "condition" as const }
      : { through: admission.reason, name: admission.name };
    found.push({ client: id, change, ...source, organization });
  }
  return found;
}
