import { createHash } from "node:crypto";
import { APPS } from "./list-data.ts";

/** With `none`, the list must be empty. Every other list of the API must hold something. */
export type ListRequest = [name: string, path: string, none?: "none"];

const userId = (number: number): string =>
  createHash("md5")
    .update(String(number))
    .digest("hex")
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

/** Made here, because paging to the middle of ten million entries would take longer than all the rest. */
const cursor = (...key: string[]): string => `cursor=${Buffer.from(JSON.stringify(key)).toString("base64url")}`;
const daysAgo = (days: number): string => new Date(Date.now() - days * 86_400_000).toISOString();

const [BUSY, ATTACKED, ORDINARY] = [userId(0), userId(1), userId(200)];

const USERS: ListRequest[] = [
  ["first page", ""],
  ["deep page", cursor("0r", "")],
  ["one letter", "q=m"],
  ["start of an address", "q=maria.s"],
  ["start of an address, deep page", `q=m&${cursor("0mohammed", "")}`],
  ["whole address", "q=u19@students.example"],
  ["first name", "q=maria"],
  ["full name", "q=maria+smith"],
  ["last name", "q=smith"],
  ["id", `q=${ORDINARY}`],
  ["common domain", "q=@d0.example"],
  ["domain late in the alphabet", "q=@students.example"],
  ["unknown domain", "q=@nowhere.example", "none"],
  ["no match", "q=qqq", "none"],
];

function auditQueries(entries: number): ListRequest[] {
  const middle = cursor(String(Math.ceil(entries / 2)));
  return [
    ["first page", ""],
    ["deep page", middle],
    ["common action", "action=sign_in.succeeded"],
    ["common action, deep page", `action=sign_in.succeeded&${middle}`],
    ["rare action", "action=user.disabled"],
    ["action of long ago", "action=user.created"],
    ["unknown action", "action=nothing.happened", "none"],
    ["busy actor", "actor=sync"],
    ["rare actor", `actor=${ORDINARY}`],
    ["actor of long ago", "actor=importer"],
    ["busy target", `target=${ATTACKED}`],
    ["busy target, deep page", `target=${ATTACKED}&${middle}`],
    ["rare target", `target=${ORDINARY}`],
    ["common client", "client=app-0"],
    ["rare client", `client=app-${APPS - 1}`],
    ["one week", `since=${daysAgo(187)}&until=${daysAgo(180)}`],
    ["action and week", `action=sign_in.failed&since=${daysAgo(187)}&until=${daysAgo(180)}`],
    ["action and client", "action=sign_in.locked_out&client=app-1"],
    ["action and client, never both", "action=user.created&client=app-0", "none"],
    ["action and actor, never both", "action=sign_in.succeeded&actor=importer", "none"],
    ["action and target", `action=sign_in.succeeded&target=${ATTACKED}`],
    ["actor and client, never both", "actor=sync&client=app-0", "none"],
    ["actor and target", `actor=${ATTACKED}&target=${ATTACKED}`],
    ["actor and target, never both", `actor=${BUSY}&target=${ATTACKED}`, "none"],
    ["target and client", `target=${BUSY}&client=app-9`],
  ];
}

const CATALOG = ["roles", "policies", "organizations", "apis", "clients", "api-keys", "signing-keys"];

/** For the data of `list-data.ts`, by the title of their table. */
export function listRequests(auditEntries: number): Record<string, ListRequest[]> {
  const below = (base: string, requests: ListRequest[]): ListRequest[] =>
    requests.map(([name, path, none]) => [name, base + path, none]);
  const wholeLists = CATALOG.map((name): ListRequest => [name, name]);
  return {
    "API: users": below("/api/v1/users?", USERS),
    "API: audit log": below("/api/v1/audit-log?", auditQueries(auditEntries)),
    "API: other lists": below("/api/v1/", [
      ["holders of everyone's role", "roles/viewer/holders"],
      ["the same, deep page", `roles/viewer/holders?${cursor("c")}`],
      ["holders of a rare role", "roles/editor/holders"],
      ["members", "organizations/org-0/members"],
      ["a user's assignments", `subjects/${BUSY}/assignments`],
      ["a user's API keys", `api-keys?owner=${BUSY}`],
      ["audit actions", "audit-log/actions"],
      ["counts of 90 days", "audit-log/summary?days=90"],
      ...wholeLists,
      ["permissions", "permissions"],
      ["providers", "providers", "none"],
    ]),
    Console: below("/admin", [
      ["overview", ""],
      ["users", "/users"],
      ["user search", "/users?q=maria"],
      ["a busy user", `/users/${BUSY}`],
      ["a role, with its holders", "/roles/viewer"],
      ["an organization, with members", "/organizations/org-0"],
      ["audit log", "/audit"],
      ["audit log, filtered, deep page", `/audit?action=sign_in.failed&${cursor(String(Math.ceil(auditEntries / 2)))}`],
      ["permission grid", "/grid"],
      ...below("/", [...wholeLists, ["providers", "providers"]]),
    ]),
  };
}
