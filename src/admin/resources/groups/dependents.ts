import { groupsNamedIn } from "../../../access/model/known-names.ts";
import type { Snapshot } from "../../../catalog/catalog.ts";
import { mappedBy } from "../providers/mappings.ts";

/** What names a group and would mean something else without it, such as `The policy night-shift`. */
export function findGroupDependent(snapshot: Snapshot, name: string): string | undefined {
  const policy = snapshot.model.policies.values().find(({ when }) => groupsNamedIn(when).includes(name));
  return (policy && `The policy ${policy.name}`) ?? findFillingProvider(snapshot, name);
}

export function findFillingProvider({ providers }: Snapshot, name: string): string | undefined {
  const provider = providers.values().find(({ config }) => mappedBy(config, "groups").includes(name));
  return provider && `The provider ${provider.name}`;
}
