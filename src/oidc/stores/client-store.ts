import type { Catalog } from "../../catalog/catalog.ts";
import { toClientMetadata } from "../client-metadata.ts";
import type { Store } from "./store.ts";

export function createClientStore(catalog: Catalog): Store {
  return {
    async find(id) {
      const client = catalog.current().clients.get(id);
      return client && toClientMetadata(client);
    },
  };
}
