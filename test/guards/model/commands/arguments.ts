import * as fc from "fast-check";
import { PROVIDERS } from "../stage.ts";
import { MAILBOXES, TERMS } from "../world.ts";

/** Those that the commands need. Limited administrators hold some of them. */
export const PERMISSIONS = Object.entries({
  users: ["create", "invite", "update", "delete", "disable", "reset_factors", "end_sessions"],
  assignments: ["create", "delete"],
  roles: ["update"],
  groups: ["update"],
  policies: ["create", "update", "delete"],
  clients: ["create", "delete", "rotate_secret"],
  api_keys: ["create", "rotate", "revoke"],
}).flatMap(([noun, verbs]) => verbs.map((verb) => `gatehouse.${noun}.${verb}`));

// A value that is listed twice is drawn twice as often. Most of a run is about the owner's account, so that steps meet.
export const person = fc.constantFrom("owner", "stranger", "owner", "stranger", "owner", "stranger", "ada", "ben");
export const administrator = fc.constantFrom(
  "ada",
  "ben",
  "operator",
  "ada",
  "ben",
  "operator",
  "ada",
  "ben",
  "stranger",
);
export const user = fc.constantFrom("owner", "self", "ada", "ben", "newcomer", "owner", "owner", "owner");
export const subject = fc.constantFrom("self", "owner", "ada", "ben", "bot", "newcomer", "self", "self", "bot");
export const mailbox = fc.constantFrom(...MAILBOXES, "owner", "stranger");
export const provider = fc.constantFrom(...PROVIDERS);
export const term = fc.constantFrom(...TERMS, "lasting", "hour");
export const role = fc.constantFrom("own", "ada", "ben", "spare", "gatehouse-admin", "own");
export const permission = fc.constantFrom(...PERMISSIONS, "gatehouse.users.*", "gatehouse.*");
export const second = fc.constantFrom("authenticator", "nothing", "backup code", "authenticator");
/** Which of several sessions, links or keys, from the newest. */
export const which = fc.nat(2);

export function roleNamed(world, name, by) {
  if (name === "gatehouse-admin") return name;
  return world.nameOf(`${name === "own" ? (by === "ben" ? "ben" : "ada") : name}-role`);
}
