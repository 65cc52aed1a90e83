import * as fc from "fast-check";
import { setPassword } from "./account-rules.ts";
import { enrol } from "./commands/account-pages.ts";
import { PERMISSIONS, term } from "./commands/arguments.ts";
import { makeOwnKey } from "./commands/clients-and-keys.ts";
import { LOOT, steal } from "./commands/events.ts";
import { GROUP_NAMES } from "./commands/groups.ts";
import { measureEffectivePermissions } from "./effective-permissions.ts";
import { signInWithPassword } from "./sign-ins.ts";
import { ADMINISTRATORS, createWorld, newPassword } from "./world.ts";

const plain = (fields) => fc.record(fields, { noNullPrototype: true });
const administrator = plain({ lacks: fc.uniqueArray(fc.constantFrom(...PERMISSIONS), { maxLength: 5 }), term });

/** How a run begins. An owner with no account leaves their address to whoever comes first. */
export const casts = plain({
  owner: fc.constantFrom("verified", "unverified", "verified", "unverified", "unverified", "no account"),
  withAuthenticator: fc.subarray(["owner", "ada", "owner", "ben"]),
  inTeam: fc.subarray(["owner", "ada", "ben"]),
  strangerHas: fc.subarray(Object.keys(LOOT)),
  ada: administrator,
  ben: administrator,
});

async function addUser(world, cast, name) {
  const [person, email, password] = [world.people[name], world.addressOf(name), newPassword()];
  const email_verified = cast[name] !== "unverified";
  const { id } = await world.stage.operate("POST", "/users", { email, email_verified, password });
  const account = world.addAccount({ name, id, email, standing: "set" });
  setPassword(person, account, password);
  if (ADMINISTRATORS.includes(name)) {
    const role = world.nameOf(`${name}-role`);
    const permissions = PERMISSIONS.filter(
      (permission) => world.stage.permissions.includes(permission) && !cast[name].lacks.includes(permission),
    );
    await world.stage.operate("POST", "/roles", { name: role, permissions });
    await world.stage.operate("PUT", `/subjects/${id}/roles/${role}`, { expires_at: world.expiryOf(cast[name].term) });
  }
  if (world.stage.hasGroups && cast.inTeam.includes(name))
    await world.stage.operate("PUT", `/groups/${world.nameOf("team")}/members/${id}`);
  const session = await signInWithPassword(world, person, account);
  if (!session) throw new Error(`${name} could not sign in`);
  if (name === "owner") await makeOwnKey(world, session, { permission: "posts.*" });
  if (cast.withAuthenticator.includes(name)) await enrol(world, session);
}

/** Plays `act` in a world of fresh accounts, roles and clients, and then removes what would slow other runs. */
export async function inNewWorld(stage, cast, act) {
  const world = createWorld(stage);
  await stage.renewOperatorToken();
  try {
    await stage.operate("POST", "/roles", { name: world.nameOf("spare-role") });
    for (const name of stage.hasGroups ? GROUP_NAMES : [])
      await stage.operate("POST", "/groups", { name: world.nameOf(name) });
    for (const name of ADMINISTRATORS) await addUser(world, cast, name);
    if (cast.owner !== "no account") await addUser(world, cast, "owner");
    for (const what of cast.strangerHas) steal(world, what);
    world.effectivePermissions = await measureEffectivePermissions(world);
    await act(world);
  } finally {
    const roles = [...ADMINISTRATORS, "spare"].map((name) => ["roles", `${name}-role`]);
    const groups = GROUP_NAMES.map((name) => ["groups", name]);
    for (const [noun, name] of [["policies", "policy"], ["clients", "bot"], ...groups, ...roles])
      await stage.admin(stage.operatorToken, "DELETE", `/${noun}/${world.nameOf(name)}`);
  }
}
