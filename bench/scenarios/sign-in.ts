import assert from "node:assert/strict";
import { join } from "node:path";
import { compare, judgeRatio } from "../compare.ts";
import { converse, send } from "../conversations.ts";
import type { Rig } from "../rig.ts";
import { FEW_USERS, hashPassword, PASSWORD, startWithUsers } from "../user-data.ts";
import { signIns } from "../user-work.ts";

export async function run(rig: Rig): Promise<void> {
  const bare = await rig.startScript(join(import.meta.dirname, "../bare-argon2.ts"), [await hashPassword()]);
  const once = async (): Promise<void> => assert.equal((await send(bare.issuer, {}, PASSWORD)).body, "true");
  const targets = [
    { name: "bare argon2id", server: bare, once },
    await signIns("Gatehouse", await startWithUsers(rig, FEW_USERS), FEW_USERS),
  ];
  const [verifications, gatehouse] = await compare(rig, "Whole password sign-ins", targets, converse);
  judgeRatio("bare argon2id", gatehouse, verifications, 0.6);
}
