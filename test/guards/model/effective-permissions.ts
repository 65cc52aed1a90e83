import { couldSignIn } from "./account-rules.ts";
import { KINDS } from "./held-credentials.ts";
import { HOUR_MS, PEOPLE } from "./world.ts";

/** One moment in each stretch between the terms that a run gives out. */
const HORIZONS_MS = {
  now: 0,
  "after an hour": 2 * HOUR_MS,
  "after a day": 48 * HOUR_MS,
  "in ten years": 87_660 * HOUR_MS,
};

const covers = (pattern, name) => pattern === name || (pattern.endsWith(".*") && name.startsWith(pattern.slice(0, -1)));
const lastsUntil = (expiresAt, time) => !expiresAt || Date.parse(expiresAt) > time;

export const entryOf = (permission, horizon = "now") => `${permission} ${horizon}`;
export const conditionOn = ({ id }) => `subject.id == "${id}"`;

/** The server's permissions that an account has at a time, worked out with none of the server's code. */
function permissionsAt(time, account, { permissions, roles, groups, policies }) {
  const lasting = account.assignments.filter((one) => !one.organization && lastsUntil(one.expires_at, time));
  const namesOf = (kind) => lasting.filter((one) => one.kind === kind).map(({ name }) => name);
  const held = new Set(namesOf("role"));
  const memberOf = new Set(
    account.groups.filter((one) => !one.through && lastsUntil(one.expires_at, time)).map(({ name }) => name),
  );
  for (const name of memberOf) {
    const group = groups.find((candidate) => candidate.name === name);
    for (const parent of group.parents) memberOf.add(parent);
    for (const role of group.roles) held.add(role);
  }
  const patterns = namesOf("permission");
  for (const name of held) {
    const role = roles.find((candidate) => candidate.name === name);
    for (const parent of role.inherits) held.add(parent);
    patterns.push(...role.permissions);
  }
  const applying = policies.filter(
    (policy) =>
      (policy.roles?.some((name) => held.has(name)) ?? true) && (!policy.when || policy.when === conditionOn(account)),
  );
  const patternsOf = (effect) => applying.filter((one) => one.effect === effect).flatMap((one) => one.permissions);
  const isAmong = (list, name) => list.some((pattern) => covers(pattern, name));
  return permissions.filter(
    (name) => isAmong([...patterns, ...patternsOf("allow")], name) && !isAmong(patternsOf("deny"), name),
  );
}

/** Whether to ask the server about an account again. Asking about all after each step would take most of the time. */
export const mayHaveChanged = ({ aimedAt }, account) => !account.assignments || (aimedAt?.includes(account) ?? true);

async function readEntries(world) {
  const { stage, accounts } = world;
  const list = async (path) => (await stage.operate("GET", `${path}?limit=1000`)).items;
  world.definitions ??= {
    permissions: stage.permissions,
    roles: await list("/roles"),
    groups: stage.hasGroups ? await list("/groups") : [],
    policies: await list("/policies"),
  };
  for (const account of accounts.filter((one) => mayHaveChanged(world, one))) {
    account.assignments = await list(`/subjects/${account.id}/assignments`);
    account.groups = stage.hasGroups && account.type === "user" ? await list(`/users/${account.id}/groups`) : [];
  }
  const entriesOf = (account) =>
    Object.entries(HORIZONS_MS).flatMap(([horizon, ms]) =>
      permissionsAt(Date.now() + ms, account, world.definitions).map((name) => entryOf(name, horizon)),
    );
  return new Map(accounts.map((account) => [account, entriesOf(account)]));
}

/** A token or key has now what the server says that it has, and keeps that while both it and its account last. */
function entriesOfBearer({ kind, permissions = [], expiresAt }, ofAccount) {
  const later = Object.keys(HORIZONS_MS).filter(
    (horizon) => kind === "API key" && lastsUntil(expiresAt, Date.now() + HORIZONS_MS[horizon]),
  );
  return permissions.flatMap((name) => [
    entryOf(name),
    ...later.map((horizon) => entryOf(name, horizon)).filter((entry) => ofAccount.includes(entry)),
  ]);
}

/**
 * Which of the server's permissions each person controls, and until when, by every account that they could open and
 * every credential of theirs that works. It is a set of entries such as `gatehouse.users.update after a day`.
 */
export async function measureEffectivePermissions(world) {
  const entries = await readEntries(world);
  const byPerson = new Map();
  for (const person of PEOPLE.map((name) => world.people[name])) {
    const opened = world.accounts.filter((account) => account.type === "user" && couldSignIn(person, account));
    const effective = new Set(opened.flatMap((account) => entries.get(account)));
    for (const holding of world.held(Object.keys(KINDS), ({ holder }) => holder === person)) {
      const { works, opensAccount } = KINDS[holding.kind];
      const ofAccount = entries.get(holding.account);
      if (!works || ofAccount.every((entry) => effective.has(entry)) || !(await works(world.stage, holding))) continue;
      for (const entry of opensAccount ? ofAccount : entriesOfBearer(holding, ofAccount)) effective.add(entry);
    }
    byPerson.set(person, effective);
  }
  return byPerson;
}
