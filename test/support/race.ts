import pg from "pg";
import { expect } from "vitest";

/**
 * Makes requests truly race: writes to `table` are held back until `waiting` statements have queued up there, by when
 * each request has done its reading.
 */
export async function raceToWrite(server, table, requests, waiting = requests.length) {
  const gate = new pg.Client({ connectionString: server.databaseUrl });
  await gate.connect();
  let answers;
  try {
    await gate.query(`begin; lock table ${table} in exclusive mode`);
    answers = Promise.all(requests.map((send) => send()));
    const queued = () => server.sql("select from pg_locks where relation = $1::regclass and not granted", [table]);
    await expect.poll(queued, { interval: 20, timeout: 30_000 }).toHaveLength(waiting);
  } finally {
    await gate.end();
  }
  return answers;
}
