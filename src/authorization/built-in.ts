import type { Api, Role } from "./access-model.ts";
import { ADMINISTRATOR_ROLE, BUILT_IN_API, BUILT_IN_AUDIENCE } from "./permission-names.ts";

/** What the migrations put in every database. */
export const BUILT_IN: { api: Api; role: Role } = {
  api: {
    name: BUILT_IN_API,
    audience: BUILT_IN_AUDIENCE,
    signingAlg: "RS256",
    permissions: ["gatehouse.decisions.evaluate"],
  },
  role: {
    name: ADMINISTRATOR_ROLE,
    inherits: [],
    permissions: ["gatehouse.*"],
    isDefault: false,
    superuser: false,
    requireSecondFactor: false,
  },
};
