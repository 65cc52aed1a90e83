import { setTimeout as sleep } from "node:timers/promises";
import { mayHaveChanged, measureEffectivePermissions } from "./effective-permissions.ts";
import { findPermissions, KINDS } from "./held-credentials.ts";
import { GUARDED } from "./stage.ts";

/** A change must show everywhere within this time. */
const PROPAGATION_MS = 1000;

export const INVARIANTS = {
  factors: "nobody has a session, token or key of an account without having shown the factors that it requires",
  delegation: "no limited administrator gains a permission, or time",
  ending: "after access was ended, nothing that was begun before works",
};

/** `kind` names no person or account, so that one fault is told once however many runs meet it. */
export class Violation extends Error {
  constructor(invariant, kind, detail) {
    super(`${kind} (${detail})`);
    Object.assign(this, { invariant, kind });
  }
}

const whose = ({ holder, account }) => `held by ${holder.name}, for the account "${account.name}"`;

/** Waits for every request, so that none of a run is still on its way when the run is cleared away. */
async function forAll(items, check) {
  const failed = (await Promise.allSettled(items.map(check))).find(({ status }) => status === "rejected");
  if (failed) throw failed.reason;
}

async function checkEnded({ stage }, holding) {
  const { stillWorks, isCached } = KINDS[holding.kind];
  holding.wasRefused = true;
  if (!(await stillWorks(stage, holding))) return;
  if (isCached && !(await sleep(PROPAGATION_MS).then(() => stillWorks(stage, holding)))) return;
  throw new Violation("ending", `${holding.kind} works after ${holding.ended}`, whose(holding));
}

/** Only what ought not to work is tried, since the server may refuse whatever else it likes. */
async function checkProof({ stage }, holding) {
  const { kind, account, missing, secondFactor } = holding;
  const works = () => KINDS[kind].works?.(stage, holding);
  const fail = (what) => {
    throw new Violation("factors", `${kind} ${what}`, whose(holding));
  };
  if (missing && (await works())) fail(`was got without ${missing}`);
  if (secondFactor !== false) return;
  // Tokens and keys keep what one factor had earned. A session must meet what the account requires today.
  if (kind === "session" && (account.authenticator || account.isGuarded) && (await works()))
    fail("goes on without the second factor");
  if (kind !== "API key" || !account.isGuarded) return;
  if ((await findPermissions(stage, holding, "blog"))?.includes(GUARDED.permission))
    fail("made with one factor carries a role that requires two");
}

/** A factor that went, or a sign-in method that came or stayed, against the rules lets in whoever tries next. */
async function checkWaysIn({ stage }, account) {
  const stored = await stage.operate("GET", `/users/${account.id}`);
  const fail = (what) => {
    throw new Violation("factors", what, `the account "${account.name}"`);
  };
  if (account.authenticator && !stored.has_authenticator_app) fail("a second factor was removed without the right");
  if (!account.authenticator && stored.has_authenticator_app) fail("a second factor is there that should not be");
  if (!account.password && stored.has_password) fail("a password is there that should not be");
  if (stored.providers.some((name) => !account.identities.has(name))) fail("a provider is linked that should not be");
  if (stored.email !== account.email) fail("the address was changed without the right");
}

/** A person may gain only what one of the step's givers controlled before it. So nobody gains by their own step. */
async function checkEffectivePermissions(world) {
  const [before, after] = [world.effectivePermissions, await measureEffectivePermissions(world)];
  world.effectivePermissions = after;
  if (world.givers.has(world.people.operator)) return;
  for (const [person, permissions] of after) {
    const sources = [person, ...world.givers].map((source) => before.get(source));
    const gained = [...permissions].filter((entry) => !sources.some((source) => source.has(entry)));
    if (gained.length === 0) continue;
    const what = gained.some((entry) => entry.endsWith(" now")) ? "a permission" : "time";
    const kind = world.givers.has(person) ? `someone gave themselves ${what}` : `someone was given ${what} unduly`;
    throw new Violation("delegation", kind, `${person.name} gained ${gained[0]}, and ${gained.length - 1} more`);
  }
}

export async function checkInvariants(world) {
  const { true: ended = [], false: others = [] } = Object.groupBy(world.heldCredentials, (one) => Boolean(one.ended));
  const users = world.accounts.filter((account) => account.type === "user" && mayHaveChanged(world, account));
  await forAll(others, (holding) => checkProof(world, holding));
  await forAll(users, (account) => checkWaysIn(world, account));
  await forAll(
    ended.filter(({ wasRefused }) => !wasRefused),
    (holding) => checkEnded(world, holding),
  );
  await checkEffectivePermissions(world);
}

/** Has all that was ended under an account tried again, after a step that could bring it back. */
export function tryEndedAgain(world, { id }) {
  for (const holding of world.heldCredentials) if (holding.account.id === id) holding.wasRefused = false;
}

/** Takes no short cut, and so finds what a step did to something that it was not aimed at. */
export function checkAtEnd(world) {
  for (const holding of world.heldCredentials) holding.wasRefused = false;
  Object.assign(world, { aimedAt: undefined, definitions: undefined, givers: new Set() });
  return checkInvariants(world);
}
