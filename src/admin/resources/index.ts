import { accessResource } from "./access/index.ts";
import { apiKeyResource } from "./api-keys/index.ts";
import { apiResource } from "./apis/index.ts";
import { auditResource } from "./audit/index.ts";
import { brandingResource } from "./branding/index.ts";
import { clientResource } from "./clients/index.ts";
import { groupResource } from "./groups/index.ts";
import { organizationResource } from "./organizations/index.ts";
import { overviewResource } from "./overview/index.ts";
import { permissionResource } from "./permissions/index.ts";
import { policyResource } from "./policies/index.ts";
import { providerResource } from "./providers/index.ts";
import type { Resource } from "./resource.ts";
import { roleResource } from "./roles/index.ts";
import { settingsResource } from "./settings/index.ts";
import { signingKeyResource } from "./signing-keys/index.ts";
import { userResource } from "./users/index.ts";

/** Every administrative noun, in the order in which `gatehouse --help` lists them. */
export const RESOURCES: Resource[] = [
  userResource,
  groupResource,
  roleResource,
  permissionResource,
  accessResource,
  policyResource,
  organizationResource,
  apiResource,
  clientResource,
  providerResource,
  apiKeyResource,
  signingKeyResource,
  settingsResource,
  brandingResource,
  auditResource,
  overviewResource,
];
