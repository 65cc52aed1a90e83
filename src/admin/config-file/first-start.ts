import { BUILT_IN } from "../../access/administrators/built-in.ts";
import { buildAccessModel } from "../../access/model/access-model.ts";
import { hasEmbeddedDatabase } from "../../platform/database/data-folder.ts";
import type { Environment } from "../../platform/settings/environment.ts";
import type { Variables } from "../../platform/settings/variables.ts";
import { type ConfigFile, readConfigFile } from "./read.ts";
import { refuseProblems } from "./validation/problems.ts";
import { findReferenceProblems } from "./validation/references.ts";
import { toDefinitions } from "./write-catalog.ts";

/** Where there is no database yet, the file can name only what it defines. A mistake then leaves none behind. */
export async function readConfigFor(
  { databaseUrl, dataDir }: Environment,
  path: string,
  variables: Variables,
): Promise<ConfigFile> {
  const file = await readConfigFile(path, variables);
  if (databaseUrl !== undefined || hasEmbeddedDatabase(dataDir)) return file;
  const { apis, roles, groups } = toDefinitions(file.config);
  const model = buildAccessModel([...apis, BUILT_IN.api], [...roles, BUILT_IN.role], [], groups);
  refuseProblems(
    findReferenceProblems(file.config, model, new Set(Object.keys(file.config.organizations))),
    file.locate,
  );
  return file;
}
