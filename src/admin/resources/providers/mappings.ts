import type { PublicConfig } from "../../../credentials/federation/providers.ts";

/** The roles or the groups that a provider's claims can give. */
export function mappedBy(config: PublicConfig, kind: "roles" | "groups"): string[] {
  return config.type === "oidc" ? Object.values(config[kind]?.map ?? {}).flat() : [];
}
