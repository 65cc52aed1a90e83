/** Every row of every table, to show that something changed nothing. The purge marks the feed of changes by itself. */
export async function storedRows({ sql }) {
  const tables = await sql(
    "select tablename from pg_tables where schemaname = current_schema() and tablename <> 'subject_changes'",
  );
  const rows = {};
  for (const { tablename } of tables) {
    rows[tablename] = (await sql(`select t::text as row from ${tablename} t order by 1`)).map(({ row }) => row);
  }
  return rows;
}
