import { SIGNING_ALGORITHMS } from "../../../apps/signing-keys/signing-keys.ts";
import { type Field, NAME_FIELD } from "../../console/forms/fields.ts";
import { sectionPages } from "../../console/section.ts";
import { addApi, changeApi, listApis, removeApi, showApi } from "./operations.ts";

const API_FIELDS: Field[] = [
  {
    name: "audience",
    label: "Audience",
    copies: true,
    hint: "The aud claim of the API’s access tokens, such as https://api.example.com",
    required: true,
  },
  { name: "permissions", label: "Permissions", kind: "lines", list: "names", hint: "One per line. Such as posts.view" },
  {
    name: "signing_alg",
    label: "Signing algorithm",
    kind: "select",
    fold: "Advanced",
    choices: SIGNING_ALGORITHMS.map((alg) => [alg, alg]),
  },
];

export const apiConsole = sectionPages({
  name: "apis",
  position: 40,
  group: "apps",
  icon: "api",
  empty: "Add your service as an API, and list its permissions. Roles can then grant them.",
  title: "APIs",
  noun: "API",
  about: "Your services. Each has an audience and declares its permissions.",
  operations: {
    list: listApis,
    show: showApi,
    create: addApi,
    update: changeApi,
    remove: removeApi,
  },
  key: { ...NAME_FIELD, hint: "Letters, digits and . _ - such as blog" },
  fields: API_FIELDS,
  columns: [
    ["audience", "Audience"],
    ["permissions", "Permissions"],
  ],
  loses: "Its permissions are removed from every role and user.",
  askToSave({ name = "", permissions = "" }, { apis }) {
    const kept = new Set(permissions.split("\n").map((line) => line.trim()));
    const dropped = apis.get(name)?.permissions.filter((permission) => !kept.has(permission)) ?? [];
    if (dropped.length === 0) return undefined;
    return `Delete ${dropped.join(", ")}? A permission that is left out of the list is removed from every role and user. Adding it again does not restore those assignments.`;
  },
});
