import type { DefinitionKind } from "../../operations/lookups/definitions.ts";

export const GROUP: DefinitionKind = { noun: "group", table: "groups", key: "name" };
