import { sql } from "kysely";
import type { Catalog } from "../../catalog/catalog.ts";
import { codeLimits, type FailureLimit, passwordLimits } from "../../credentials/throttling/throttle.ts";
import { signInNamesOf } from "../../directory/users/username.ts";
import { counterNameOf, sharedCounterNameOf, type User } from "../../directory/users/users.ts";
import type { Database } from "../../platform/database/database.ts";
import type { Settings } from "../../platform/settings/settings.ts";
import type { Counters } from "../../platform/short-lived/counters.ts";

export interface ActiveLockout {
  limit: FailureLimit["name"];
  /** For a lockout that holds only at one IP address. */
  ip: string | undefined;
  until: Date;
}

interface Dependencies {
  db: Database;
  catalog: Catalog;
  counters: Counters;
}

type Candidate = User & { lockedLimit: FailureLimit["name"]; lockedIp: string };

/** The longest window of wrong codes, which a lockout may fill. */
const DAY_SECONDS = 24 * 3600;
const MAX_PER_USER = 20;

/**
 * By user id, the lockouts that unlocking would lift, the longest first. Counters have hashed names that hold an IP
 * address, so they cannot be listed: the audit log says which to ask for. Only the counter says whether a lockout
 * still holds, since an unlock, a password reset or an emptied Redis ends one early.
 */
export async function loadActiveLockouts(
  { db, catalog, counters }: Dependencies,
  userIds: string[],
): Promise<Map<string, ActiveLockout[]>> {
  const { limits } = catalog.current().settings;
  const { rows } = await sql<Candidate>`
    select users.*, locked_limit, locked_ip from users, lateral (
      select details->>'limit' as locked_limit,
        case when details->>'limit' = 'account_and_ip' then ip::text else '' end as locked_ip
      from audit_log
      where target_id = users.id and action = 'sign_in.locked_out' and details->>'limit' <> 'ip'
        and at > now() - make_interval(secs => ${Math.max(DAY_SECONDS, limits.lockout, limits.max_lockout)})
        and at + make_interval(secs => (details->>'seconds')::float) > now()
      group by 1, 2 order by max(at + make_interval(secs => (details->>'seconds')::float)) desc
      limit ${MAX_PER_USER}) as recent
    where users.id = any(${userIds})`.execute(db);
  const found = new Map<string, ActiveLockout[]>();
  for (const candidate of rows) {
    const seconds = await secondsLocked(counters, limitsOf(limits, candidate));
    if (seconds <= 0) continue;
    const { id, lockedLimit: limit, lockedIp } = candidate;
    const lockout = { limit, ip: lockedIp || undefined, until: new Date(Date.now() + seconds * 1000) };
    found.set(
      id,
      [...(found.get(id) ?? []), lockout].sort((first, second) => second.until.getTime() - first.until.getTime()),
    );
  }
  return found;
}

/** A password is counted under each sign-in name, and under the one that they share. */
function limitsOf(limits: Settings["limits"], { lockedLimit, lockedIp, ...user }: Candidate): FailureLimit[] {
  if (lockedLimit === "code") return codeLimits(limits, counterNameOf(user.id, user), user.credentialEpoch);
  return [...signInNamesOf(user).map((name) => counterNameOf(name, user)), sharedCounterNameOf(user)]
    .flatMap((name) => passwordLimits(limits, name, lockedIp, lockedLimit === "known_browser"))
    .filter(({ name }) => name === lockedLimit);
}

async function secondsLocked(counters: Counters, limits: FailureLimit[]): Promise<number> {
  // Reserving nothing reads a counter without using up a guess.
  const counts = await counters.reserve(limits.map(({ key }) => ({ key, limit: 0, cost: 0, windowSeconds: 1 })));
  const locked = counts.filter(({ count }, index) => count > (limits[index]?.limit ?? Infinity));
  return Math.max(0, ...locked.map(({ secondsLeft }) => secondsLeft));
}
