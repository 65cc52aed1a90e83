import type { Resource } from "../resource.ts";
import { clientConsole } from "./console.ts";
import { addClient, changeClient, listClients, removeClient, rotateClientSecret, showClient } from "./operations.ts";
import { previewTokens } from "./preview.ts";

export const clientResource: Resource = {
  command: { name: "client", description: "manage clients" },
  operations: [listClients, showClient, previewTokens, addClient, changeClient, rotateClientSecret, removeClient],
  console: clientConsole,
};
