import { loadSignInNames } from "../../directory/users/users.ts";
import type { Database } from "../../platform/database/database.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { describeEntry } from "../resources/audit/describe-entry.ts";
import { menuOf, type Resource } from "../resources/resource.ts";
import { showUser } from "../resources/users/operations.ts";
import type { ConsoleRequest } from "./console-request.ts";
import { ICONS } from "./icons.ts";
import { groupMenu, iconOf } from "./navigation.ts";
import { outcomeFromLabel, type SentForm } from "./outcomes.ts";
import type { ListedSource } from "./search.ts";

/** What all pages share, gathered from the nouns' declarations. */
export interface Shell {
  sources: ListedSource[];
  frame(may: ConsoleRequest["may"]): JsonObject;
  describeOutcome(request: ConsoleRequest, sent: SentForm): Promise<string>;
}

export function createShell(resources: Resource[], db: Database): Shell {
  const menu = menuOf(resources);
  const outcomes = new Map(resources.flatMap((resource) => Object.entries(resource.console?.outcomes ?? {})));
  const sources = menu.flatMap((entry) => {
    const search = resources.find((resource) => resource.console?.menu?.[0] === entry)?.console?.search;
    return search ? [{ ...search, section: entry.section, title: entry.title, icon: iconOf(entry) }] : [];
  });
  return {
    sources,
    frame(may) {
      const allowed = menu.filter(({ needs }) => !needs || may(needs));
      return {
        menu: groupMenu(allowed),
        mayOpen: (section: string) => allowed.some((entry) => entry.section === section),
        searchable: sources.filter(({ needs }) => may(needs)).map(({ title }) => title.toLowerCase()),
        icons: ICONS,
        describeEntry,
      };
    },
    async describeOutcome({ may }, { name, form, typed, result }) {
      const outcome = outcomes.get(name);
      if (!outcome) return outcomeFromLabel(form.label);
      const id = typed.subject ?? typed.user ?? "";
      const stored = id && may(showUser) ? (await loadSignInNames(db, [id])).get(id) : undefined;
      const who = result.email ?? result.username ?? stored?.email ?? stored?.username ?? typed.about ?? id;
      return outcome({ ...typed, who: String(who) }, result);
    },
  };
}
