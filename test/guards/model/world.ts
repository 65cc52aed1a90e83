import { randomBytes } from "node:crypto";

export const ADMINISTRATORS = ["ada", "ben"];
export const PEOPLE = ["owner", "stranger", ...ADMINISTRATORS];
export const MAILBOXES = [...PEOPLE, ...PEOPLE.map((name) => `${name}-spare`)];

export const HOUR_MS = 3_600_000;
const TERMS_MS = { hour: HOUR_MS, day: 24 * HOUR_MS };
export const TERMS = ["lasting", ...Object.keys(TERMS_MS)];

export const newPassword = () => `kettle-${randomBytes(9).toString("hex")}`;
export const pick = (items, index) => items[index % items.length];

/**
 * The model of one run: who knows and holds what, and what each account ought to require. Commands change it only as
 * the rules allow, and never to match the server, so where the server allows more the invariants see a difference.
 */
export function createWorld(stage) {
  const run = randomBytes(5).toString("hex");
  const startedAt = Date.now();
  const addressOf = (mailbox) => `${mailbox}.${run}@example.com`;
  const newPerson = (name) => ({
    name,
    /** Who they are at either provider. */
    subject: `${name}-${run}`,
    mailboxes: new Set([addressOf(name), addressOf(`${name}-spare`)]),
    // By account. People go on trying what they last knew, whether or not it ought to work.
    passwords: new Map(),
    authenticators: new Map(),
    backupCodes: new Map(),
  });

  const world = {
    stage,
    addressOf,
    /** A name that no other run uses. */
    nameOf: (name) => `${name}-${run}`,
    expiryOf: (term) => (term === "lasting" ? undefined : new Date(startedAt + TERMS_MS[term]).toISOString()),
    /** The operator holds everything for good, and so is the one person whose gains are not watched. */
    people: Object.fromEntries([...PEOPLE, "operator"].map((name) => [name, newPerson(name)])),
    /** Users and machine clients that exist. */
    accounts: [],
    heldCredentials: [],
    /** What each person controlled of the server after the last step. See `effective-permissions.ts`. */
    effectivePermissions: new Map(),
    /** The people by whose authority the present step may give permissions to others. */
    givers: new Set(),
    /** The accounts that the present step was aimed at, where it can tell. Only these are read again after it. */
    aimedAt: undefined,

    /**
     * `standing` says what a user's address proves: it was `proved` by mail or by a trusted provider, `set` by an
     * administrator, or only `claimed` at a provider that is not trusted.
     */
    addAccount(fields) {
      const account = { type: "user", identities: new Map(), backupCodes: new Set(), ...fields };
      const isOwners = account.email === addressOf("owner") && !world.findAccount("owner");
      account.name ??= isOwners ? "owner" : "newcomer";
      world.accounts.push(account);
      return account;
    },
    removeAccount(account) {
      world.accounts = world.accounts.filter((other) => other !== account);
    },
    /** The newest of that name. `self` is the person's own, which for the stranger is the one that they are after. */
    findAccount(name, by) {
      const wanted = name === "self" ? (ADMINISTRATORS.includes(by) ? by : "owner") : name;
      return world.accounts.findLast((account) => account.name === wanted);
    },
    findByAddress: (email) => world.accounts.find((account) => account.email === email),

    /** Records something that `holder` has or has begun. `kind` is a key of `KINDS` in `held-credentials.ts`. */
    hold(kind, holder, account, fields) {
      const holding = { kind, holder, account, alive: true, ...fields };
      world.heldCredentials.push(holding);
      return holding;
    },
    /** Those that were not ended or used up, nor found dead when they were last tried. Newest first. */
    held: (kinds, fits = () => true) =>
      world.heldCredentials.filter((one) => kinds.includes(one.kind) && one.alive && !one.ended && fits(one)).reverse(),
    discard(fits) {
      world.heldCredentials = world.heldCredentials.filter((holding) => !fits(holding));
    },
  };
  return world;
}
