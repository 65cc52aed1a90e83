import {
  apiKeyNameSchema,
  deleteApiKeys,
  type Issuance,
  type IssuedApiKey,
  insertApiKey,
  listApiKeys,
  type NewApiKey,
  replaceApiKeySecret,
} from "../../access/api-keys/api-keys.ts";
import { decide } from "../../access/decide.ts";
import type { AccessModel } from "../../access/model/access-model.ts";
import { findUnknownPermission } from "../../access/model/known-names.ts";
import { covers } from "../../access/model/permission-names.ts";
import { organizationsOf, principalOf } from "../../access/principals.ts";
import type { Subject, UserSubject } from "../../access/subjects.ts";
import { UNKNOWN_CREDENTIAL } from "../../apps/clients/credential-ids.ts";
import { type Actor, recordAudit } from "../../platform/audit/audit-log.ts";
import type { Keyring } from "../../platform/crypto/keyring.ts";
import type { Database } from "../../platform/database/database.ts";
import { recordSecurityChange } from "../security-change.ts";

export const MAX_KEYS_PER_OWNER = 50;
const MAX_KEY_PERMISSIONS = 1000;

export interface KeyChange {
  transaction: Database;
  keyring: Keyring;
  actor: Actor;
  owner: Subject | UserSubject;
  /** Whether the actor has given a second factor, or is a machine or an operator, who have none to give. */
  secondFactor: boolean;
  /** Where the actor is a machine client: the credential that got its token. */
  clientCredentialId?: string | undefined;
}

type KeyRequest = Omit<NewApiKey, "subjectId" | keyof Issuance>;

/** `problem` names a text of the catalogue, and `message` says the same to an operator. */
export interface KeyRefusal {
  field: "name" | "permissions" | "organization";
  problem: string;
  message: string;
}

/** All that the owner holds, or may hold under a condition: what a key of theirs can name. */
export function offerablePermissions(model: AccessModel, owner: Subject, organization?: string): string[] {
  const principal = principalOf(model, owner, organization);
  return [...model.apiByPermission.keys()].filter((name) => decide(model, principal, name).effect !== "deny").sort();
}

export async function createApiKey(
  change: KeyChange,
  model: AccessModel,
  given: KeyRequest,
): Promise<IssuedApiKey | KeyRefusal> {
  const { transaction, owner } = change;
  const permissions = [...new Set(given.permissions)];
  const refusal = findRefusal(model, owner, { ...given, permissions });
  if (refusal) return refusal;
  if ((await listApiKeys(transaction, { subjectId: owner.id })).length >= MAX_KEYS_PER_OWNER) {
    return {
      field: "name",
      problem: "too_many_keys",
      message: `An owner has at most ${MAX_KEYS_PER_OWNER} keys. Revoke one first.`,
    };
  }
  const issued = await insertApiKey(transaction, { ...given, ...issuanceOf(change), permissions, subjectId: owner.id });
  await announce(change, "api_key_created", issued.key.id);
  return issued;
}

function issuanceOf({ actor, owner, secondFactor, clientCredentialId = UNKNOWN_CREDENTIAL }: KeyChange): Issuance {
  const isOwn = actor.id === owner.id;
  return {
    secondFactor,
    issuedBy: isOwn ? null : (actor.id ?? null),
    clientCredentialId: isOwn && owner.type === "client" ? clientCredentialId : null,
  };
}

function findRefusal(
  model: AccessModel,
  owner: Subject,
  { name, permissions, organizationId }: KeyRequest,
): KeyRefusal | undefined {
  if (!apiKeyNameSchema.safeParse(name).success) {
    return {
      field: "name",
      problem: "name_invalid",
      message: "Provide a key name of up to 100 characters, on one line.",
    };
  }
  if (organizationId !== undefined && !organizationsOf(owner).includes(organizationId)) {
    return {
      field: "organization",
      problem: "not_member",
      message: `The owner is not a member of ${JSON.stringify(organizationId)}.`,
    };
  }
  if (permissions.length === 0 || permissions.length > MAX_KEY_PERMISSIONS) {
    return {
      field: "permissions",
      problem: "no_permissions",
      message: `Assign 1 to ${MAX_KEY_PERMISSIONS} permissions to the key.`,
    };
  }
  const offerable = offerablePermissions(model, owner, organizationId);
  const notHeld = permissions.find((pattern) => !offerable.some((held) => covers(pattern, held)));
  if (notHeld === undefined) return undefined;
  const message =
    findUnknownPermission(model, notHeld) ?? `The owner does not hold ${notHeld}, so their API key cannot have it.`;
  return { field: "permissions", problem: "not_held", message };
}

export async function rotateApiKey(change: KeyChange, id: string): Promise<IssuedApiKey | undefined> {
  const issued = await replaceApiKeySecret(change.transaction, change.owner.id, id, issuanceOf(change));
  if (issued) await announce(change, "api_key_rotated", id);
  return issued;
}

export async function revokeApiKey(
  { transaction, actor, owner }: Omit<KeyChange, "owner"> & { owner: Pick<Subject, "type" | "id"> },
  id: string,
): Promise<boolean> {
  if ((await deleteApiKeys(transaction, owner.id, id)).length === 0) return false;
  const target = { type: owner.type, id: owner.id };
  await recordAudit(transaction, { action: `${owner.type}.api_key_revoked`, actor, target, details: { key_id: id } });
  return true;
}

function announce(
  { transaction, keyring, actor, owner }: KeyChange,
  kind: "api_key_created" | "api_key_rotated",
  id: string,
): Promise<void> {
  const values = { key_id: id };
  if ("user" in owner) return recordSecurityChange(transaction, keyring, { actor, user: owner.user, kind, values });
  return recordAudit(transaction, {
    action: `client.${kind}`,
    actor,
    target: { type: "client", id: owner.id },
    details: values,
  });
}
