import { type IdentityProvider, ISSUERS, isIssuerOf, issuerOf } from "../../../credentials/federation/providers.ts";
import { plainText } from "../../../platform/validation/plain-text.ts";
import { formatPath } from "../../../platform/validation/schema-problems.ts";
import { isJsonObject } from "../files/json-values.ts";
import type { ReadOptions } from "../files/text-stream.ts";
import { createNotes, quote } from "../notes.ts";
import {
  BadRecord,
  badSource,
  fitName,
  fitUsername,
  type ImportedUser,
  type ImportRecord,
  parseUser,
  type Source,
  userRecord,
} from "../records.ts";
import type { SourceLocation } from "../source-location.ts";
import { readPassword, readTemporaryPassword, readTotp } from "./credentials.ts";
import { openExport } from "./export-files.ts";
import { type KeycloakUser, keycloakUserSchema, type Realm } from "./representations.ts";
import { readRealmRoles } from "./roles.ts";

export interface KeycloakOptions extends ReadOptions {
  providers: ReadonlyMap<string, IdentityProvider>;
  realm?: string | undefined;
  prefix?: string | undefined;
  /** Each is `alias=name`. */
  provider?: string[] | undefined;
  dropFactors?: boolean | undefined;
}

/** Any other credential is taken for a second factor: extensions add their own, such as text messages. */
const FIRST_FACTORS = ["password", "password-history", "webauthn-passwordless", "kerberos"];

export async function readKeycloak(path: string, options: KeycloakOptions): Promise<Source> {
  const { notes } = options;
  const { realm, users } = await openExport(path, options);
  const { roles, rolesOf } = readRealmRoles(realm, options.prefix ?? "", notes);
  const findProvider = matchProviders(realm, options);
  const clients = (realm.clients ?? []).map(({ clientId }) => quote(clientId));
  notes.add(
    `The realm's settings, flows and keys are left behind${clients.length > 0 ? `, and its clients: ${clients.join(", ")}` : ""}.`,
  );
  notes.add("An organization is left behind.", undefined, realm.organizations?.length ?? 0);

  const readSignInMethods = (user: KeycloakUser, place: SourceLocation): Partial<ImportedUser> => {
    const credentials = user.credentials ?? [];
    const password = credentials.find(({ type }) => type === "password");
    const isTemporary = password && (password.temporary || user.requiredActions?.includes("UPDATE_PASSWORD"));
    const temporary = isTemporary ? readTemporaryPassword(password) : undefined;
    if (temporary) notes.add("A password that had to be changed stays temporary: its user must choose another.", place);
    else if (isTemporary)
      notes.add(
        "A password that had to be changed, and cannot be read here, is left behind. Its user can reset it by email, or with a link from an administrator.",
        place,
      );
    if (user.federationLink && !password)
      notes.add("A password that is kept in LDAP or the like is left behind. Its user can reset it by email.", place);
    for (const action of user.requiredActions ?? [])
      if (action !== "UPDATE_PASSWORD") notes.add(`The required action ${quote(action)} is left behind.`, place);

    const app = credentials.find((credential) => /^t?otp$/.test(credential.type) && readTotp(credential));
    const totp = app && readTotp(app);
    const lost = credentials.filter((credential) => credential !== password && credential !== app);
    if (!totp && !options.dropFactors && lost.some(({ type }) => !FIRST_FACTORS.includes(type)))
      throw new BadRecord(
        "Their second factor cannot be imported, and a password alone would let them in. To accept that, specify --drop-factors.",
      );
    for (const { type } of lost) notes.add(`A credential of the type ${quote(type)} is left behind.`, place);
    return {
      ...(isTemporary ? temporary : password && readPassword(password)),
      must_change_password: temporary !== undefined,
      totp_secret: totp?.secret,
      totpParameters: totp?.parameters,
    };
  };

  const readUser = (value: unknown, place: SourceLocation): ImportedUser => {
    const { data: user, error } = keycloakUserSchema.safeParse(value);
    if (!user)
      throw new BadRecord(
        `This is not a user as Keycloak exports one: see ${quote(formatPath(error.issues[0]?.path ?? []))}.`,
      );
    const email = user.email || (user.username?.includes("@") ? user.username : undefined);
    if (email && !user.email)
      notes.add("A user with no email address gets their username as one, not verified.", place);
    const { totpParameters, ...waysIn } = readSignInMethods(user, place);
    const identities = (user.federatedIdentities ?? []).flatMap(({ identityProvider: alias, userId }) => {
      const match = findProvider(alias);
      const subject = plainText(255).safeParse(userId).data;
      if (match && subject !== undefined) return { ...match, subject };
      notes.add(
        `A link to the identity provider ${quote(alias)} is left behind. Add that provider before the import, or name it with --provider.`,
        place,
      );
      return [];
    });
    const fields = parseUser({
      id: user.id ?? undefined,
      email,
      username: fitUsername({ username: user.username ?? undefined, email }, place, notes),
      // A name that does not fit is noted once, for the whole name.
      given_name: fitName(user.firstName?.trim() || undefined, place, createNotes()),
      family_name: fitName(user.lastName?.trim() || undefined, place, createNotes()),
      email_verified: Boolean(user.email && user.emailVerified),
      name: fitName([user.firstName, user.lastName].join(" ").trim() || undefined, place, notes),
      disabled: user.enabled !== true,
      roles: rolesOf(user),
      // Under a key of their own: users can write some of them there, and a policy here takes attributes on trust.
      attributes: { keycloak: { ...user.attributes, username: user.username ?? null } },
      ...waysIn,
    });
    return { ...fields, totpParameters, identities, createdAt: user.createdTimestamp ?? undefined };
  };

  async function* records(): AsyncIterable<ImportRecord> {
    let count = 0;
    for await (const { place, value } of users()) {
      count += 1;
      const given = isJsonObject(value) ? value : {};
      if (given.serviceAccountClientId)
        notes.add(`The service account of ${quote(given.serviceAccountClientId)} is left behind.`, place);
      else yield userRecord(place, given, () => readUser(value, place));
    }
    if (count === 0) notes.add("The export holds no users. The admin console leaves them out: use `kc.sh export`.");
  }
  return { kind: "keycloak", roles, organizations: [], records: records() };
}

/** By issuer where the export tells it, since a subject means someone else at any other. */
function matchProviders(
  realm: Realm,
  { providers, provider: pairs = [] }: KeycloakOptions,
): (alias: string) => { provider: string; issuer: string } | undefined {
  const named = new Map(pairs.map((pair) => pair.split("=") as [string, string]));
  for (const name of named.values())
    if (!providers.has(name)) throw badSource(`There is no provider ${quote(name)} here. Write --provider alias=name.`);
  return (alias) => {
    const entry = realm.identityProviders?.find((candidate) => candidate.alias === alias);
    const issuer =
      entry?.config?.issuer ||
      Object.entries(ISSUERS).find(([type]) => type === (entry ? entry.providerId : alias))?.[1];
    const signedIn = entry?.enabled !== false && !entry?.linkOnly;
    const fitting = [...providers.values()].filter(
      ({ config }) => signedIn && issuer !== undefined && isIssuerOf(config, issuer),
    );
    const match = providers.get(named.get(alias) ?? "") ?? fitting.find(({ name }) => name === alias) ?? fitting[0];
    return (
      match && {
        provider: match.name,
        issuer: issuer !== undefined && fitting.includes(match) ? issuer : issuerOf(match.config),
      }
    );
  };
}
