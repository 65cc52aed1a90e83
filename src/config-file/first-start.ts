import { buildAccessModel } from "../authorization/access-model.ts";
import { BUILT_IN } from "../authorization/built-in.ts";
import { hasEmbeddedDatabase } from "../platform/data-folder.ts";
import type { Environment } from "../platform/environment.ts";
import type { Variables } from "../platform/variables.ts";
import { refuseProblems } from "./problems.ts";
import { type ConfigFile, readConfigFile } from "./read.ts";
import { findReferenceProblems } from "./references.ts";
import { toDefinitions } from "./write-catalog.ts";

/** Where there is no database yet, the file can name only what it defines. A mistake then leaves none behind. */
export async function readConfigFor(
  { databaseUrl, dataDir }: Environment,
  path: string,
  variables: Variables,
): Promise<ConfigFile> {
  const file = await readConfigFile(path, variables);
  if (databaseUrl !== undefined || hasEmbeddedDatabase(dataDir)) return file;
  const { apis, roles } = toDefinitions(file.config);
  const model = buildAccessModel([...apis, BUILT_IN.api], [...roles, BUILT_IN.role], []);
  refuseProblems(
    findReferenceProblems(file.config, model, new Set(Object.keys(file.config.organizations))),
    file.locate,
  );
  return file;
}
