import { join } from "node:path";
import type { Gatehouse, Rig, Server } from "./rig.ts";

/** Starts Better Auth with one client, in a schema of its own in the database that `beside` uses. */
export async function startBetterAuth(rig: Rig, beside: Gatehouse, alg: string, client: object): Promise<Server> {
  await beside.sql("create schema better_auth");
  const connection = { ...beside.connection, options: `${beside.connection.options} -c search_path=better_auth` };
  return rig.startScript(join(import.meta.dirname, "better-auth-server.ts"), [
    JSON.stringify({ alg, connection, ...client }),
  ]);
}
