import { BUILT_IN } from "../../src/access/administrators/built-in.ts";
import { buildAccessModel } from "../../src/access/model/access-model.ts";
import { configSchema } from "../../src/admin/config-file/schema.ts";
import { toDefinitions } from "../../src/admin/config-file/write-catalog.ts";

/** The server's model of a config file, with no database. */
export function modelOf({ apis, roles, policies = {} }) {
  const definitions = toDefinitions(configSchema.parse({ apis, roles }));
  return buildAccessModel(
    [...definitions.apis, BUILT_IN.api],
    [...definitions.roles, BUILT_IN.role],
    Object.entries(policies).map(([name, policy]) => ({ name, ...policy })),
  );
}

/** A subject whose assignments are written as in a config file. */
export function toSubject({ roles = [], permissions = [], ...rest }) {
  const toAssignment = (held) =>
    typeof held === "string"
      ? { name: held }
      : {
          name: held.role ?? held.permission,
          organization: held.organization,
          expiresAt: held.expires_at && Date.parse(held.expires_at),
        };
  const assignments = { roles: roles.map(toAssignment), permissions: permissions.map(toAssignment) };
  return { type: "user", id: "someone", disabled: false, groups: [], memberships: [], ...rest, ...assignments };
}
