import { sectionPages } from "../../console/section.ts";
import { PROVIDER_FIELDS, PROVIDER_TYPE } from "./fields.ts";
import { addProvider, changeProvider, listProviders, removeProvider, showProvider } from "./operations.ts";

export const providerConsole = sectionPages({
  name: "providers",
  position: 90,
  icon: "globe",
  empty: "Add a provider, such as Google or your company’s own, to put its button on the sign-in page.",
  title: "Identity providers",
  noun: "provider",
  about: "External services that users can sign in with, for social login and single sign-on.",
  operations: {
    list: listProviders,
    show: showProvider,
    create: addProvider,
    update: changeProvider,
    remove: removeProvider,
  },
  key: { name: "id", label: "ID", hint: "Part of the provider’s callback URL, such as google", required: true },
  fixedFields: [PROVIDER_TYPE],
  fields: PROVIDER_FIELDS,
  columns: [
    ["type", "Type"],
    ["client_id", "Client ID"],
  ],
  loses: "Users who have no other sign-in method will have to reset their password.",
});
