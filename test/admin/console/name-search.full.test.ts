import { expect, test } from "vitest";
import { useAdminServer } from "../resources/admin-server.ts";

const server = useAdminServer();

test("a search by the words of a name reads their index", async () => {
  await server.sql(`
    insert into subjects (id, type) select 'u' || n, 'user' from generate_series(1, 10000) as n;
    insert into users (id, email, name)
    select 'u' || n, 'u' || n || '@example.com', 'Wendy Van ' || md5(n::text) from generate_series(1, 10000) as n;
    update users set name = 'Wendy Van Writer' where id = 'u77';
    analyze users`);
  const search = () => server.api.get("/users?q=Wendy+Writer");
  expect((await search()).items).toMatchObject([{ id: "u77" }]);
  const scans = async () => {
    // A connection reports its statistics when it is next used.
    await search();
    const index = "'users_by_name_words'::regclass";
    return (await server.sql(`select idx_scan::int from pg_stat_user_indexes where indexrelid = ${index}`))[0].idx_scan;
  };
  await expect.poll(scans, { timeout: 20_000, interval: 500 }).toBeGreaterThan(0);
}, 120_000);
