import type { Outcome } from "../../admin/config-file/apply.ts";
import type { Change } from "../../admin/config-file/changes.ts";
import type { AccessChange } from "../../admin/config-file/impact/access-changes.ts";
import type { AppChange } from "../../admin/config-file/impact/app-changes.ts";

const MAX_LINES = 200;
const SYMBOLS = { added: "+", changed: "~", removed: "-", deleted: "x" };
const NOTES = {
  added: "",
  changed: "",
  removed: " (stops working, and keeps its data)",
  deleted: " (deleted, with its data)",
};

export function describeOutcome(
  { changes, access, apps, warnings }: Outcome,
  tests: { passed: number; failures: string[] },
  applied: boolean,
): string[] {
  const same = changes.length + access.length + apps.length === 0;
  const summary = applied
    ? "Applied."
    : tests.failures.length > 0
      ? "`gatehouse apply` would refuse this file."
      : "Nothing was changed. `gatehouse apply` does it.";
  const testCounts = `Tests: ${tests.passed} passed, ${tests.failures.length} failed.`;
  return [
    ...(same ? ["No changes: the database matches the config file."] : section("Changes", changes.map(describeChange))),
    ...(same
      ? []
      : section("Access", access.length > 0 ? access.map(describeAccess) : ["Nobody gains or loses a permission."])),
    ...(apps.length > 0 ? section("Apps", apps.map(describeApp)) : []),
    ...(tests.passed + tests.failures.length > 0
      ? [testCounts, ...tests.failures.map((failure) => `  ${failure}`)]
      : []),
    ...warnings.map((warning) => `Warning: ${warning}`),
    ...(same && tests.failures.length === 0 ? [] : [summary]),
  ];
}

function section(title: string, lines: string[]): string[] {
  const more = lines.length > MAX_LINES ? [`…and ${lines.length - MAX_LINES} more, which --json lists.`] : [];
  return [title, ...[...lines.slice(0, MAX_LINES), ...more].map((line) => `  ${line}`), ""];
}

function describeChange({ kind, name, change, keys }: Change): string {
  const note = change === "removed" && (kind === "policy" || kind === "setting") ? "" : NOTES[change];
  return `${SYMBOLS[change]} ${kind} ${name}${keys && kind !== "setting" ? `: ${keys.join(", ")}` : ""}${note}`;
}

function describeApp({ count, client, change, through, name, organization }: AppChange): string {
  const who = `${count.toLocaleString("en")} ${count === 1 ? `user ${change}s` : `users ${change}`}`;
  const source = {
    group: `through the group ${name}`,
    role: `through the role ${name}`,
    condition: "through its condition",
    everyone: change === "gain" ? "because it is open to everyone" : "because it is no longer open to everyone",
  }[through];
  return `${who} the app ${client}${organization === undefined ? "" : ` in ${organization}`} ${source}`;
}

function describeAccess({
  subject_type: type,
  count,
  permission,
  change,
  through,
  names,
  organization,
}: AccessChange): string {
  const verb = (stem: string): string =>
    `${count.toLocaleString("en")} ${count === 1 ? `${type} ${stem}s` : `${type}s ${stem}`}`;
  const what = organization === undefined ? permission : `${permission} in ${organization}`;
  const policies = `the ${names.length > 1 ? "policies" : "policy"} ${names.join(", ")}`;
  const source = {
    role: `through ${names[0]}`,
    superuser: `through the superuser role ${names[0]}`,
    direct_permission: "as a direct permission",
    policy: `through ${policies}`,
    deny_policy: `because ${policies} denies it`,
  }[through];
  return {
    gain: `${verb("gain")} ${what} ${source}`,
    lose: `${verb("lose")} ${what} ${source}`,
    gain_conditionally: `${verb("gain")} ${what}, subject to ${policies}`,
    become_conditional: `${verb("keep")} ${what} only subject to ${policies}`,
    condition_changes: `${verb("get")} ${what} on other terms, subject to ${policies}`,
  }[change];
}
