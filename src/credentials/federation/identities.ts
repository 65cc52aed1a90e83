import type { Database } from "../../platform/database/database.ts";
import { type IdentityProvider, isIssuerOf } from "./providers.ts";

/** Who a provider says someone is. Only `provider`, `issuer` and `subject` identify them. */
export interface Identity {
  provider: string;
  issuer: string;
  subject: string;
  /** Normalised. */
  email?: string | undefined;
  /** Whether the provider has verified that email address and may speak for it. */
  emailTrusted: boolean;
  name?: string | undefined;
  givenName?: string | undefined;
  familyName?: string | undefined;
  picture?: string | undefined;
  /** What its claims map to. */
  roles: string[];
  /** Absent from an identity that an earlier version left waiting. */
  groups?: string[];
  /** When the provider last checked their credentials, in seconds since 1970, where it says. */
  authTime?: number | undefined;
}

export interface LinkedIdentity {
  provider: string;
  issuer: string;
  email: string | null;
  emailTrusted: boolean;
  createdAt: Date;
}

export async function findLinkedUserId(
  db: Database,
  { provider, issuer, subject }: Identity,
): Promise<string | undefined> {
  const row = await db
    .selectFrom("identities")
    .select("userId")
    .where((where) => where.and({ provider, issuer, subject }))
    .executeTakeFirst();
  return row?.userId;
}

/** Takes the place of any other that the user has at this provider. It fails as a duplicate if it is another user's. */
export async function saveIdentity(
  db: Database,
  userId: string,
  { provider, issuer, subject, email, emailTrusted }: Identity,
): Promise<void> {
  const columns = { issuer, subject, email: email ?? null, emailTrusted };
  await db
    .insertInto("identities")
    .values({ provider, userId, ...columns })
    .onConflict((conflict) => conflict.columns(["userId", "provider"]).doUpdateSet(columns))
    .execute();
}

/** All that are stored, whether or not they still sign the user in. */
export function listIdentities(db: Database, userId: string): Promise<LinkedIdentity[]> {
  return db
    .selectFrom("identities")
    .select(["provider", "issuer", "email", "emailTrusted", "createdAt"])
    .where("userId", "=", userId)
    .orderBy("provider")
    .execute();
}

/** Those that work as a sign-in method: their provider is in use, and still has the issuer that they came from. */
export async function listWorkingIdentities(
  db: Database,
  providers: ReadonlyMap<string, IdentityProvider>,
  userId: string,
): Promise<LinkedIdentity[]> {
  return (await listIdentities(db, userId)).filter((link) => {
    const provider = providers.get(link.provider);
    return provider !== undefined && isIssuerOf(provider.config, link.issuer);
  });
}

export async function deleteIdentity(db: Database, userId: string, provider: string): Promise<boolean> {
  const { numDeletedRows } = await db
    .deleteFrom("identities")
    .where((where) => where.and({ userId, provider }))
    .executeTakeFirst();
  return numDeletedRows === 1n;
}

/** The `source` of the roles and groups that a provider's claims give. */
export function roleSourceOf(provider: string): string {
  return `provider:${provider}`;
}
