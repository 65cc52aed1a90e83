import { fillTables } from "./bulk-fill.ts";
import type { Gatehouse, Sizes } from "./rig.ts";

export const APPS = 20;
const BATCH = 100_000;
const USER_TABLES = ["users", "role_assignments", "memberships", "api_keys"];
const LOADED_TABLES = [...USER_TABLES, "audit_log"];

const FIRST_NAMES = `Maria James Wei Ana David Sofia Mohammed Anna John Yuki Carlos Emma Ali Olga Luca Priya Noah Fatima
  Ivan Chloe Kofi Hana Omar Lena Ravi Ines Tomas Grace Bruno Zara`;
const LAST_NAMES = `Smith Garcia Wang Kim Silva Singh Brown Lopez Chen Khan Rossi Sato Novak Nguyen Meyer Martin Cohen
  Okafor Jones Petrov Haddad Berg Costa Dubois Evans Fischer Ito Lind Torres Young`;

/** From 0 to `count` - 1. The higher the power, the more often it is low. */
const skewed = (count: number, power: number): string => `floor(${count} * random() ^ ${power})::int`;
const idOf = (number: string): string => `md5((${number})::text)::uuid::text`;

function oneOf(words: string): string {
  const list = words.split(/\s+/);
  return `('{${list}}'::text[])[1 + ${skewed(list.length, 2)}]`;
}

/** Fills a migrated database that has the roles and clients named below. The same sizes give the same data. */
export async function fill(server: Gatehouse, sizes: Sizes, stopping: AbortSignal): Promise<void> {
  await fillTables(server, LOADED_TABLES, stopping, [
    [
      "select setseed(0)",
      // Spares writing gigabytes twice. Reading is the same.
      "alter table audit_log set unlogged, set (autovacuum_enabled = false)",
      ...auditStatements(sizes),
      "vacuum audit_log",
    ],
    [
      "select setseed(0.5)",
      // These tell servers what to forget. Those of the audit log stay on, because they keep the charts' counts.
      ...USER_TABLES.map((table) => `alter table ${table} disable trigger user`),
      ...userStatements(sizes.users),
      ...USER_TABLES.map((table) => `alter table ${table} enable trigger user`),
      `vacuum subjects, ${USER_TABLES}`,
    ],
  ]);
  await server.sql("analyze subjects, organizations, sign_in_counts");
}

/**
 * Most addresses begin with their user's name, so that the ways of searching overlap. Those of `students.example` lie
 * together near the end of the alphabet.
 */
function userStatements(users: number): string[] {
  const organizations = Math.ceil(users / 100);
  return [
    `create temporary table people as
     select ${idOf("n")} as id, n, ${oneOf(FIRST_NAMES)} as first, ${oneOf(LAST_NAMES)} as last
     from generate_series(0, ${users - 1}) as n order by 1`,
    "insert into subjects select id, 'user' from people",
    `insert into users (id, email, email_verified, name, created_at)
     select id,
       case when n % 10 = 9 then 'u' || n || '@students.example'
         else lower(first || '.' || last) || n || '@d' || ${skewed(organizations, 8)} || '.example' end,
       n % 20 > 0, case when n % 10 < 9 then first || ' ' || last end, now() - interval '2 years'
     from people`,
    `insert into role_assignments (subject_id, role)
     select id, role from people, (values ('viewer', 1), ('author', 20), ('editor', ${Math.ceil(users / 60)})) as roles (role, one_in)
     where n % one_in = 0`,
    `insert into organizations (id, name, managed_by)
     select 'org-' || n, 'Organization ' || n, 'api' from generate_series(0, ${organizations - 1}) as n`,
    `insert into memberships (subject_id, organization_id)
     select id, 'org-' || ${skewed(organizations, 8)} from people where n % 4 = 0`,
    `insert into api_keys (id, hash, hint, subject_id, name, permissions, requests_per_hour, expires_at)
     select md5(id), sha256(id::bytea), 'abcd', id, 'Script', '{posts.view}', 1000, now() + interval '30 days'
     from people where n % 20 = 0`,
    "drop table people",
  ];
}

/**
 * 360 days of entries. Users and apps with low numbers are the busiest. User 1 is the target of a fifth of all failures.
 * The client `sync` makes 2% of the entries, and `importer` made the oldest 5% and none since.
 */
function auditStatements({ users, auditEntries }: Sizes): string[] {
  return Array.from({ length: Math.ceil(auditEntries / BATCH) }, (_, batch) => {
    const last = Math.min((batch + 1) * BATCH, auditEntries);
    return `
      insert into audit_log (at, action, actor_type, actor_id, target_type, target_id, client_id, ip, user_agent, details)
      select now() - interval '360 days' * (1 - n::float8 / ${auditEntries}), action,
        case action when 'user.created' then 'client' when 'user.updated' then 'client'
          when 'sign_in.failed' then 'anonymous' else 'user' end,
        case action when 'user.created' then 'importer' when 'user.updated' then 'sync'
          when 'sign_in.failed' then null else person end,
        'user', case when action = 'sign_in.failed' and n % 5 = 0 then ${idOf("1")} else person end,
        case when action not like 'user.%' then 'app-' || ${skewed(APPS - 1, 4)}
          when action = 'user.disabled' then 'app-${APPS - 1}' end,
        '203.0.113.' || n % 250, 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0',
        case action when 'sign_in.succeeded' then '{"amr":["pwd"]}'::jsonb
          when 'sign_in.failed' then '{"reason":"wrong_password"}' else '{}' end
      from (
        select n, ${idOf(skewed(users, 3))} as person,
          case when n <= ${auditEntries / 20} then 'user.created'
            when n % ${Math.ceil(auditEntries / 100)} = 0 then 'user.disabled'
            when n % 101 < 68 then 'sign_in.succeeded' when n % 101 < 83 then 'sign_in.failed'
            when n % 101 < 93 then 'session.signed_out' when n % 101 < 96 then 'consent.given'
            when n % 101 < 98 then 'user.password_changed' when n % 101 < 100 then 'user.updated'
            else 'sign_in.locked_out' end as action
        from generate_series(${batch * BATCH + 1}, ${last}) as n offset 0) as drawn`;
  });
}
