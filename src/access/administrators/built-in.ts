import type { Api, Role } from "../model/access-model.ts";
import { ADMINISTRATOR_ROLE, BUILT_IN_API, BUILT_IN_AUDIENCE } from "../model/permission-names.ts";

const MANAGE = ["read", "create", "update", "delete"] as const;

const VERBS = {
  decisions: ["evaluate"],
  users: [...MANAGE, "invite", "disable", "unlock", "reset_factors", "end_sessions"],
  groups: MANAGE,
  roles: MANAGE,
  permissions: ["read", "create", "delete"],
  assignments: ["read", "create", "delete"],
  policies: MANAGE,
  organizations: MANAGE,
  apis: MANAGE,
  clients: [...MANAGE, "rotate_secret"],
  providers: MANAGE,
  api_keys: ["read", "create", "rotate", "revoke"],
  signing_keys: ["read", "rotate"],
  settings: ["read", "update", "weaken"],
  branding: ["read", "update", "customize"],
  audit: ["read"],
} as const;

type Verbs = typeof VERBS;
export type ServerPermission = { [Noun in keyof Verbs]: `gatehouse.${Noun}.${Verbs[Noun][number]}` }[keyof Verbs];

export const SERVER_PERMISSIONS = Object.entries(VERBS)
  .flatMap(([noun, verbs]) => verbs.map((verb) => `gatehouse.${noun}.${verb}` as ServerPermission))
  .sort();

/** What the migrations put in every database. A new permission needs a migration too. */
export const BUILT_IN: { api: Api; role: Role } = {
  api: { name: BUILT_IN_API, audience: BUILT_IN_AUDIENCE, signingAlg: "RS256", permissions: SERVER_PERMISSIONS },
  role: {
    name: ADMINISTRATOR_ROLE,
    inherits: [],
    permissions: ["gatehouse.*"],
    isDefault: false,
    superuser: false,
    requireSecondFactor: false,
  },
};
