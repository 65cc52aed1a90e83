import { afterAll, beforeAll } from "vitest";
import { startGatehouse } from "./server.ts";

/** One server for the tests of a file or a `describe`. The object is filled in before the first of them runs. */
export function shareServer(options) {
  const server = {};
  beforeAll(async () => {
    Object.assign(server, await startGatehouse(options));
  });
  afterAll(() => server.close?.());
  return server;
}

/** The audit entries that `act` causes. */
export async function auditedDuring(server, act) {
  const [{ last }] = await server.sql("select coalesce(max(id), 0) as last from audit_log");
  await act();
  return server.sql("select * from audit_log where id > $1 order by id", [last]);
}
