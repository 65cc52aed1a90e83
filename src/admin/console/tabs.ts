import type { JsonObject } from "../../platform/database/tables.ts";
import type { Operation } from "../operations/operation.ts";
import type { ConsoleRequest } from "./console-request.ts";

/** One part of a detail page, at `?tab=<name>`. Only the tab that is open loads anything. */
export interface Tab {
  name: string;
  title: string;
  /** Its template in `views/admin/tabs/`. */
  view: string;
  /** The tab is shown to those who may run this operation. */
  needs?: Operation;
  /** Query parameters that open it where no tab is named, because they mean nothing on any other. */
  opensWith?: string[];
  load?(request: ConsoleRequest): Promise<JsonObject>;
}

export interface Badge {
  text: string;
  tone?: "good" | "warning" | "bad";
}

/** What `views/admin/parts/tabs.eta` needs. The first tab is the page itself, and stands in for one that is unknown. */
export async function openTab(request: ConsoleRequest, all: Tab[]): Promise<JsonObject> {
  const tabs = all.filter(({ needs }) => !needs || request.may(needs));
  const asked = request.query("tab").tab;
  const isAsked = ({ name, opensWith = [] }: Tab): boolean =>
    asked ? name === asked : Object.keys(request.query(...opensWith)).length > 0;
  const tab = tabs.find(isAsked) ?? tabs[0];
  return { tabs, tab, tabContext: request.query("organization"), ...(await tab?.load?.(request)) };
}
