import { describeApiKey, listApiKeys } from "../../access/api-keys/api-keys.ts";
import { organizationsOf } from "../../access/principals.ts";
import type { Assignment, UserSubject } from "../../access/subjects.ts";
import { listConnectedApps } from "../../apps/grants/consents.ts";
import { loadFactors } from "../../credentials/factors.ts";
import { listIdentities } from "../../credentials/federation/identities.ts";
import { listPasskeys } from "../../credentials/passkey/passkeys.ts";
import { listBrowserSessions } from "../../directory/sessions/browser-sessions.ts";
import { loadLastSignIns } from "../../directory/users/last-sign-ins.ts";
import { listFormerUsernames } from "../../directory/users/username-holders.ts";
import { type Actor, listUserActivity, recordAudit, userTarget } from "../../platform/audit/audit-log.ts";
import type { Database } from "../../platform/database/database.ts";

const MAX_EXPORTED_ACTIVITY = 10_000;

/** All that is stored of a user, less what could sign someone in. Each field is named, so no new column leaks. */
export async function exportAccount(db: Database, actor: Actor, subject: UserSubject): Promise<object> {
  const { id, user } = subject;
  const describe = ({ name, organization, expiresAt, group }: Assignment): object => ({
    name,
    organization,
    expires_at: expiresAt && new Date(expiresAt),
    group,
  });
  await recordAudit(db, { action: "user.data_exported", actor, target: userTarget(id) });
  const factors = await loadFactors(db, id);
  return {
    id,
    email: user.email,
    email_verified: user.emailVerified,
    username: user.username,
    former_usernames: await listFormerUsernames(db, id),
    name: user.name,
    given_name: user.givenName,
    family_name: user.familyName,
    phone_number: user.phoneNumber,
    locale: user.locale,
    attributes: user.attributes,
    created_at: user.createdAt,
    updated_at: user.updatedAt,
    last_sign_in_at: (await loadLastSignIns(db, [id])).get(id) ?? null,
    terms_url: user.termsUrl,
    terms_accepted_at: user.termsAcceptedAt,
    roles: subject.roles.map(describe),
    permissions: subject.permissions.map(describe),
    groups: subject.groups.map((held) => ({ ...describe(held), inherited: held.inherited ?? false })),
    organizations: organizationsOf(subject),
    api_keys: (await listApiKeys(db, { subjectId: id })).map(describeApiKey),
    picture: user.picture,
    providers: (await listIdentities(db, id)).map(({ provider, email, createdAt }) => ({
      provider,
      email,
      linked_at: createdAt,
    })),
    has_password: factors.password,
    has_authenticator_app: factors.totp,
    backup_codes_left: factors.backupCodes,
    passkeys: (await listPasskeys(db, id)).map(({ name, createdAt, lastUsedAt }) => ({
      name,
      created_at: createdAt,
      last_used_at: lastUsedAt,
    })),
    sessions: (await listBrowserSessions(db, id)).map(({ ip, userAgent, createdAt, lastSeenAt }) => ({
      ip,
      user_agent: userAgent,
      created_at: createdAt,
      last_seen_at: lastSeenAt,
    })),
    apps: (await listConnectedApps(db, id)).map(({ clientId, name, scopes, consents, authorizedAt }) => ({
      client_id: clientId,
      name,
      scopes,
      consents: consents.map(({ organization, scopes }) => ({ organization: organization?.id ?? null, scopes })),
      authorized_at: authorizedAt,
    })),
    activity: (await listUserActivity(db, id, MAX_EXPORTED_ACTIVITY)).map(
      ({ at, action, clientId, ip, userAgent, details }) => ({
        at,
        action,
        client_id: clientId,
        ip,
        user_agent: userAgent,
        details,
      }),
    ),
  };
}
