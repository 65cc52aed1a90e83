import type { Gatehouse } from "./rig.ts";

/** Runs two lists of statements that fill `tables`, one on each core, and then analyses those tables. */
export async function fillTables(
  server: Gatehouse,
  tables: string[],
  stopping: AbortSignal,
  fills: [string[], string[]],
): Promise<void> {
  // Indexes and foreign keys are far quicker to make after the rows than to keep up with them.
  const { rows: deferred } = await server.sql(
    `select 'drop index ' || indexrelid::regclass as remove, pg_get_indexdef(indexrelid) as restore
     from pg_index where indrelid = any('{${tables}}'::regclass[]) and not indisunique
     union all
     select format('alter table %s drop constraint %I', conrelid::regclass, conname),
       format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
     from pg_constraint where conrelid = any('{${tables}}'::regclass[]) and contype = 'f'`,
  );
  const connections = [server, await server.connectAside()];
  /** Each connection works through its own list, or both share one iterator. */
  const runSideBySide = (...lists: [Iterable<string>, Iterable<string>]): Promise<unknown> =>
    Promise.all(
      connections.map(async ({ sql }, index) => {
        await sql("set work_mem = '256MB'; set maintenance_work_mem = '1GB'; set max_parallel_maintenance_workers = 0");
        for (const statement of lists[index] ?? []) {
          stopping.throwIfAborted();
          await sql(statement);
        }
      }),
    );

  for (const { remove } of deferred) await server.sql(remove);
  await runSideBySide(...fills);
  const restores = deferred.map(({ restore }) => restore).values();
  await runSideBySide(restores, restores);
  await server.sql(`analyze ${tables}`);
}
