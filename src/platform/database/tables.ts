import type { ColumnType, Generated } from "kysely";

export type Manager = "system" | "config" | "api";
export type SubjectType = "user" | "client";
export type JsonObject = Record<string, unknown>;

/** Written as JSON text, because the driver would turn a top-level array into a PostgreSQL array. */
type Json<T> = ColumnType<T, string, string>;

/** The driver reads a bigint as text. */
type BigInteger = ColumnType<string, number, number>;

interface Created {
  createdAt: Generated<Date>;
}

interface Managed extends Created {
  managedBy: Manager;
  retiredAt: Date | null;
}

interface Assigned extends Created {
  subjectId: string;
  organizationId: string | null;
  expiresAt: Date | null;
  source: string;
}

/** The tables of `migrations/`, with their names in camel case. */
export interface Tables {
  keyring: Created & { id: number; salt: Buffer; wrappedKey: Buffer };
  signingKeys: Created & {
    kid: string;
    alg: string;
    sealedPrivateJwk: Buffer;
    signsFrom: Date;
    retiresAt: Date | null;
  };
  subjects: { id: string; type: SubjectType };
  deletedSubjects: { id: string; type: SubjectType; emailHashes: Generated<Buffer[]>; deletedAt: Generated<Date> };
  users: Created & {
    id: string;
    email: string | null;
    emailVerified: boolean;
    username: string | null;
    seededUsername: string | null;
    usernameSelfChosen: Generated<boolean>;
    registrationIncomplete: Generated<boolean>;
    termsUrl: string | null;
    termsAcceptedAt: Date | null;
    name: string | null;
    givenName: string | null;
    familyName: string | null;
    phoneNumber: string | null;
    locale: string | null;
    picture: string | null;
    emailSelfAsserted: Generated<boolean>;
    emailProved: Generated<boolean>;
    sharedSince: Date | null;
    attributes: Json<JsonObject>;
    seededEmail: string | null;
    credentialEpoch: Generated<number>;
    lockoutEpoch: Generated<number>;
    disabledAt: Date | null;
    updatedAt: Generated<Date>;
  };
  formerUsernames: { username: string; userId: string };
  lastSignIns: { userId: string; at: Generated<Date> };
  passwords: {
    userId: string;
    hash: string;
    assigned: Generated<boolean>;
    mustChange: Generated<boolean>;
    changedAt: Generated<Date>;
  };
  totpSecrets: Created & {
    userId: string;
    sealedSecret: Buffer;
    lastStep: BigInteger;
    algorithm: "sha1" | "sha256" | "sha512";
    digits: number;
    stepSeconds: number;
  };
  backupCodes: { userId: string; fingerprint: Buffer; hashSetting: string | null };
  passkeys: Created & {
    id: string;
    userId: string;
    name: string;
    publicKey: Buffer;
    counter: BigInteger;
    transports: string[];
    backedUp: boolean;
    lastUsedAt: Date | null;
  };
  providers: Managed & {
    name: string;
    config: Json<unknown>;
    sealedSecret: Buffer;
    secretFingerprint: Buffer;
    issuerVetted: Generated<boolean>;
  };
  identities: Created & {
    provider: string;
    issuer: string;
    subject: string;
    userId: string;
    email: string | null;
    emailTrusted: Generated<boolean>;
  };
  apis: Managed & { name: string; audience: string; signingAlg: string };
  permissions: Managed & { name: string; api: string };
  roles: Managed & {
    name: string;
    description: string | null;
    isDefault: boolean;
    superuser: boolean;
    landingUrl: string | null;
    requireSecondFactor: boolean;
  };
  rolePermissions: { role: string; permission: string };
  roleParents: { role: string; parent: string };
  roleAssignments: Assigned & { role: string };
  permissionAssignments: Assigned & { permission: string };
  policies: Managed & {
    name: string;
    description: string | null;
    effect: "allow" | "deny";
    roles: string[] | null;
    permissions: string[];
    condition: string | null;
  };
  organizations: Managed & { id: string; name: string; listedMembers: Generated<string[]> };
  memberships: Created & { subjectId: string; organizationId: string; source: string };
  groups: Managed & {
    name: string;
    organizationId: string | null;
    description: string | null;
    attributes: Json<JsonObject>;
  };
  /** A view of the groups that are not retired, and whose organization is not. */
  activeGroups: { name: string; organizationId: string | null };
  groupParents: { groupName: string; parent: string };
  groupRoles: { groupName: string; role: string };
  groupMembers: Created & { subjectId: string; groupName: string; source: string; expiresAt: Date | null };
  apiKeys: Created & {
    id: string;
    hash: Buffer;
    hint: string;
    importedId: string | null;
    api: string | null;
    subjectId: string;
    name: string;
    permissions: string[];
    organizationId: string | null;
    requestsPerHour: number;
    secondFactor: boolean;
    issuedBy: string | null;
    clientCredentialId: string | null;
    issuedAt: Generated<Date>;
    expiresAt: Date;
    remindedOf: Date | null;
    lastUsedAt: Date | null;
  };
  clients: Managed & {
    id: string;
    type: string;
    name: string;
    url: string | null;
    firstParty: boolean;
    requirePkce: boolean;
    requireSecondFactor: boolean;
    requireVerifiedEmail: boolean;
    redirectUris: string[];
    postLogoutRedirectUris: string[];
    requirePar: boolean;
    requireDpop: boolean;
    certificateBoundTokens: boolean | null;
    organizations: boolean | null;
    allowedScopes: string[] | null;
    access: Json<JsonObject> | null;
    claims: Json<JsonObject> | null;
    lifetimes: Json<JsonObject> | null;
    refreshRotation: boolean;
    allowedOrigins: string[];
    idTokenSigningAlg: string | null;
    registeredScopes: Generated<string[]>;
    backchannelLogoutUri: string | null;
    credentials: Json<JsonObject>;
    selfRegistered: Generated<boolean>;
    accessId: Generated<string>;
    incarnation: Generated<string>;
    untiedTokensFrom: Generated<Date>;
  };
  clientApis: { clientId: string; api: string; position: number };
  clientSecrets: Created & { id: Generated<string>; clientId: string; fingerprint: Buffer; expiresAt: Date | null };
  settings: { key: string; value: Json<unknown>; managedBy: Manager; sealedValue: Buffer | null };
  browserSessions: Created & {
    id: string;
    userId: string;
    ip: string | null;
    userAgent: string | null;
    authenticatedAt: Generated<Date>;
    lastSeenAt: Generated<Date>;
    expiresAt: Date;
  };
  consents: Created & {
    userId: string;
    clientId: string;
    scopes: string[];
    audiences: string[];
    organizationId: string | null;
    rememberedScopes: string[] | null;
    rememberedAudiences: string[] | null;
    updatedAt: Generated<Date>;
  };
  grants: Created & {
    id: string;
    userId: string;
    clientId: string;
    sessionId: string;
    offline: boolean;
    payload: Json<JsonObject>;
    expiresAt: Date;
  };
  tokens: {
    hash: Buffer;
    kind: string;
    grantId: string | null;
    userId: string | null;
    clientId: string;
    payload: Json<JsonObject>;
    consumedAt: Date | null;
    expiresAt: Date;
  };
  deviceCodes: {
    hash: Buffer;
    userCodeFingerprint: Buffer;
    clientId: string;
    sealedPayload: Buffer;
    answered: boolean;
    consumedAt: Date | null;
    expiresAt: Date;
  };
  appSessions: { clientId: string; sid: string; userId: string; sessionId: string; expiresAt: Date };
  revokedJwts: { jti: string; subjectId: string | null; expiresAt: Date };
  oneTimeLinks: Created & {
    hash: Buffer;
    purpose: string;
    userId: string | null;
    payload: Json<JsonObject>;
    expiresAt: Date;
  };
  shortLived: { key: Buffer; value: Buffer; expiresAt: Date };
  counters: { key: Buffer; count: number; expiresAt: Date };
  mailOutbox: Created & { id: string; sealedMail: Buffer; attempts: Generated<number>; nextAttemptAt: Generated<Date> };
  auditLog: {
    id: Generated<string>;
    at: Generated<Date>;
    action: string;
    actorType: string;
    actorId: string | null;
    targetType: string | null;
    targetId: string | null;
    clientId: string | null;
    ip: string | null;
    userAgent: string | null;
    details: Json<JsonObject>;
  };
  catalogVersion: { version: string };
}
