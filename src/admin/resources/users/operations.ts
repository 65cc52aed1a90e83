import { z } from "zod";
import { findUnknown } from "../../../access/model/known-names.ts";
import { createUser } from "../../../accounts/registration/create-user.ts";
import { endAccess } from "../../../accounts/revocation/end-access.ts";
import { recordSecurityChange } from "../../../accounts/security-change.ts";
import { loadFactors } from "../../../credentials/factors.ts";
import { listWorkingIdentities } from "../../../credentials/federation/identities.ts";
import { describePasswordProblem } from "../../../credentials/password/password-rules.ts";
import { savePasswordHash, setMustChangePassword } from "../../../credentials/password/passwords.ts";
import { listBrowserSessions } from "../../../directory/sessions/browser-sessions.ts";
import { emailSchema } from "../../../directory/users/email-address.ts";
import { recordAssignedPassword } from "../../../directory/users/email-trust.ts";
import { loadLastSignIns } from "../../../directory/users/last-sign-ins.ts";
import { phoneNumberSchema } from "../../../directory/users/profile.ts";
import { type FoundUser, searchUsers } from "../../../directory/users/user-search.ts";
import { NEEDS_A_NAME, type SignInNames, signInNamesOf, usernameSchema } from "../../../directory/users/username.ts";
import {
  attributesSchema,
  deleteUser,
  isIdTaken,
  lockUser,
  type User,
  updateUser,
  userNameSchema,
} from "../../../directory/users/users.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { LOCALES } from "../../../platform/i18n/messages.ts";
import {
  controlled,
  requireAlso,
  requireGainsWithin,
  requireMayChangeCredentials,
  requireRecentProof,
} from "../../operations/guards/escalation.ts";
import { getUser } from "../../operations/lookups/subjects.ts";
import {
  audit,
  change,
  conflict,
  type OperationContext,
  query,
  refuseField,
  refuseItems,
} from "../../operations/operation.ts";
import { nothing, paged, pageInput, pageOf, time } from "../../operations/schemas/shapes.ts";
import { addFirstGroups } from "../groups/members.ts";
import { requireMayReuseId } from "./deleted-users.ts";
import { describeUser, listedUserOutput, newUser, reuseUsername, userOutput, userReference } from "./schemas.ts";
import { changeAddress, changeUsername, requireFreeAddress, requireFreeUsername } from "./sign-in-names.ts";

const password = z.string().max(1024);
const mustChangePassword = z.boolean().optional();
const NO_ADDRESS = "There is no email address to be verified.";
const NO_PASSWORD = "There is no password to be changed. Set one too.";

async function hashPassword(
  { snapshot, hasher, findPasswordProblem }: OperationContext,
  text: string,
  names: SignInNames,
): Promise<string> {
  const { settings } = snapshot;
  const problem = await findPasswordProblem(text, names, settings);
  refuseField("password", problem && describePasswordProblem(problem));
  return hasher.hash(text, settings.passwords.argon2);
}

export async function addUser(
  context: OperationContext,
  given: z.output<typeof newUser> & { emailVerified: boolean },
  passwordHash?: string,
): Promise<User> {
  const { db, snapshot, actor } = context;
  const {
    roles,
    groups = [],
    reuse_username: insist,
    given_name: givenName,
    family_name: familyName,
    phone_number: phoneNumber,
    ...fields
  } = given;
  if (signInNamesOf(fields).length === 0) refuseField("email", NEEDS_A_NAME);
  if (fields.email === undefined && fields.emailVerified) refuseField("email_verified", NO_ADDRESS);
  if (roles.length > 0) requireAlso(context, "gatehouse.assignments.create", "Giving roles");
  refuseItems("roles", roles, (name) => findUnknown("role", name, snapshot.model.roles));
  if (fields.email !== undefined) await requireFreeAddress(context, fields.email);
  if (fields.username !== undefined)
    await requireFreeUsername(context, fields.username, { claimant: fields.id, insist });
  if (fields.id !== undefined && (await isIdTaken(db, fields.id)))
    throw conflict("A user or a client has this id, or a user has or had it as a username.", "id");
  if (fields.id !== undefined) await requireMayReuseId(context, fields.id, "user");
  // An id is looked up before an address, so this one could stand in for whoever has that address, now or later.
  if (fields.id?.includes("@"))
    refuseField("id", "An id cannot hold an @, since it could be taken for an email address.");
  const user = await createUser(db, snapshot.model, actor, {
    user: { ...fields, givenName, familyName, phoneNumber },
    passwordHash,
    roles: roles.map((name) => ({ name })),
  });
  await addFirstGroups(context, user.id, groups);
  await requireGainsWithin(context, user.id);
  return user;
}

export const listUsers = query({
  summary: "List or search users",
  permission: "gatehouse.users.read",
  route: { method: "get", path: "/users", id: "listUsers" },
  verb: {
    usage: "list [q]",
    example: "@example.com",
    columns: ["email", "username", "name", "id", "email_verified", "disabled", "last_sign_in_at"],
  },
  input: z.strictObject({
    q: z
      .string()
      .max(300)
      .default("")
      .describe("The start of an email address, a username or a name; an id; or @domain."),
    ...pageInput,
  }),
  output: pageOf(listedUserOutput),
  async run({ db }, { q, ...page }) {
    const { items, next_cursor } = await paged(page, (after, limit) => searchUsers(db, q, after, limit), {
      keyOf: ({ key, id }: FoundUser) => [key, id],
      itemOf: describeUser,
    });
    const signIns = await loadLastSignIns(
      db,
      items.map(({ id }) => id),
    );
    return { items: items.map((user) => ({ ...user, last_sign_in_at: signIns.get(user.id) ?? null })), next_cursor };
  },
});

export const showUser = query({
  summary: "Show a user, with their sign-in methods",
  permission: "gatehouse.users.read",
  route: { method: "get", path: "/users/{user}", id: "getUser" },
  verb: { usage: "show <user>" },
  input: z.strictObject(userReference),
  output: listedUserOutput.extend({
    terms_url: z.string().nullable(),
    terms_accepted_at: time.nullable(),
    has_password: z.boolean(),
    must_change_password: z.boolean(),
    has_authenticator_app: z.boolean(),
    passkeys: z.int(),
    backup_codes: z.int(),
    providers: z.array(z.string()),
    sessions: z.array(z.object({ ip: z.string().nullable(), user_agent: z.string().nullable(), last_seen_at: time })),
  }),
  async run(context, given) {
    const { db } = context;
    const { id, user } = await getUser(context, given.user);
    const {
      password: has_password,
      mustChangePassword: must_change_password,
      totp: has_authenticator_app,
      passkeys,
      backupCodes: backup_codes,
    } = await loadFactors(db, id);
    return {
      ...describeUser(user),
      last_sign_in_at: (await loadLastSignIns(db, [id])).get(id) ?? null,
      terms_url: user.termsUrl,
      terms_accepted_at: user.termsAcceptedAt,
      ...{ has_password, must_change_password, has_authenticator_app, passkeys, backup_codes },
      providers: (await listWorkingIdentities(db, context.snapshot.providers, id)).map(({ provider }) => provider),
      sessions: (await listBrowserSessions(db, id)).map(({ ip, userAgent, lastSeenAt }) => ({
        ip,
        user_agent: userAgent,
        last_seen_at: lastSeenAt,
      })),
    };
  },
  // Without what a sign-in changes, or an active user could never be saved.
  async stateOf(context, given) {
    const { id, user } = await getUser(context, given.user, { takesAway: true });
    const locked = context.changes ? await lockUser(context.db, id) : undefined;
    const { mustChangePassword } = await loadFactors(context.db, id);
    return { ...describeUser(locked ?? user), updated_at: undefined, mustChangePassword };
  },
});

export const addUserWithPassword = change({
  summary: "Create a user",
  permission: "gatehouse.users.create",
  route: { method: "post", path: "/users", id: "createUser", creates: true },
  verb: { usage: "create [email]", example: "name@example.com --role editor --password-file -" },
  input: newUser.extend({
    email_verified: z.boolean().default(false).describe("Marks the email address as verified."),
    password: password.optional().describe("The initial password."),
    must_change_password: mustChangePassword.describe(
      "The password is temporary: they must choose another at their first sign-in.",
    ),
  }),
  output: userOutput,
  async run(context, { password: text, email_verified: emailVerified, must_change_password: temporary, ...given }) {
    if (temporary && text === undefined) refuseField("must_change_password", NO_PASSWORD);
    if (text !== undefined) requireRecentProof(context);
    const hash = text === undefined ? undefined : await hashPassword(context, text, given);
    const user = await addUser(context, { ...given, emailVerified }, hash);
    if (hash !== undefined)
      await recordAssignedPassword(context.db, user.id, { byOperator: context.credential.kind === "command" });
    if (temporary) await setMustChangePassword(context.db, user.id, true);
    return describeUser(user);
  },
});

async function setPassword(context: OperationContext, user: User, text: string): Promise<void> {
  const { db, keyring, actor, credential } = context;
  if (actor.id === user.id)
    throw new GatehouseError(
      "forbidden",
      "Change your own password at /account/password, which asks for the present one.",
    );
  await savePasswordHash(db, user.id, await hashPassword(context, text, user));
  await recordAssignedPassword(db, user.id, { byOperator: credential.kind === "command" });
  await endAccess(db, user.id, "everything");
  await recordSecurityChange(db, keyring, { actor, user, kind: "password_changed" });
}

export const changeUser = change({
  summary: "Update a user",
  permission: "gatehouse.users.update",
  route: { method: "patch", path: "/users/{user}", id: "updateUser" },
  verb: { usage: "update <user>", example: `name@example.com --attributes '{"team":"news"}'` },
  input: z.strictObject({
    ...userReference,
    username: usernameSchema
      .nullish()
      .describe("Apps that key accounts on it take the user for whoever has this name there."),
    reuse_username: reuseUsername,
    email: emailSchema.nullish().describe("A new email address is unverified unless email_verified says otherwise."),
    email_verified: z.boolean().optional().describe("Whether the email address is verified."),
    name: userNameSchema.nullish().describe("The display name."),
    given_name: userNameSchema.nullish().describe("The given name, or first name."),
    family_name: userNameSchema.nullish().describe("The family name, or last name."),
    phone_number: phoneNumberSchema.nullish().describe("Apps get it with the scope phone."),
    locale: z.enum(LOCALES).nullish().describe("The language of their pages and email."),
    attributes: attributesSchema.nullish().describe("Replaces them all."),
    password: password.optional().describe("Ends the user's sessions, refresh tokens and API keys."),
    must_change_password: mustChangePassword.describe(
      "Makes them choose another password at their next sign-in, and ends what a new password does.",
    ),
  }),
  output: userOutput,
  async run(context, { user: name, password: text, email_verified, reuse_username: insist, ...fields }) {
    const { db } = context;
    const subject = controlled(context, await getUser(context, name));
    const { id } = subject;
    const user = (await lockUser(db, id)) ?? subject.user;
    const { email = user.email, username = user.username, must_change_password: temporary, attributes } = fields;
    const moved = email !== user.email;
    const renamed = username !== user.username;
    const emailVerified = email_verified ?? (user.emailVerified && !moved);
    if (email === null && username === null) refuseField(moved ? "email" : "username", NEEDS_A_NAME);
    if (email === null && emailVerified) refuseField("email_verified", NO_ADDRESS);
    if (moved || renamed || emailVerified !== user.emailVerified || text !== undefined || temporary !== undefined)
      await requireMayChangeCredentials(context, subject);
    await updateUser(db, id, {
      name: fields.name,
      givenName: fields.given_name,
      familyName: fields.family_name,
      phoneNumber: fields.phone_number,
      locale: fields.locale,
      attributes: attributes === null ? {} : attributes,
    });
    // In this order, so that the user has one name or the other at every moment.
    if (renamed && username !== null) await changeUsername(context, user, username, insist);
    await changeAddress(context, user, { email, emailVerified });
    if (renamed && username === null) await changeUsername(context, user, null, insist);
    if (text !== undefined) await setPassword(context, { ...user, email, username }, text);
    if (temporary !== undefined && !(await setMustChangePassword(db, id, temporary)) && temporary)
      refuseField("must_change_password", NO_PASSWORD);
    if (temporary && text === undefined) await endAccess(db, id, "everything");
    await audit(context, "user.updated", subject, {
      keys: Object.keys({ ...fields, ...(email_verified !== undefined && { email_verified }) }),
    });
    await requireGainsWithin(context, id, subject);
    return describeUser((await getUser(context, id)).user);
  },
});

export const removeUser = change({
  summary: "Delete a user, with their credentials, sessions, tokens and keys",
  permission: "gatehouse.users.delete",
  route: { method: "delete", path: "/users/{user}", id: "deleteUser" },
  verb: { usage: "delete <user>" },
  input: z.strictObject(userReference),
  output: nothing,
  async run(context, given) {
    const { db, keyring, actor } = context;
    const { id, user } = controlled(context, await getUser(context, given.user, { takesAway: true }));
    await endAccess(db, id, "everything");
    await recordSecurityChange(db, keyring, { actor, user, kind: "account_deleted" });
    await deleteUser(db, keyring, id);
  },
});
