import { measureFootprint } from "../footprint.ts";
import type { Rig } from "../rig.ts";
import { FEW_USERS, startWithUsers } from "../user-data.ts";

export async function run(rig: Rig): Promise<void> {
  await measureFootprint(rig, await startWithUsers(rig, FEW_USERS), "1,000 users");
}
