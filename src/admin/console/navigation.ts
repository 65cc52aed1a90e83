import { ICONS, type Icon } from "./icons.ts";
import type { MenuEntry, MenuGroup } from "./pages.ts";

/** In the order of the menu. The first has no heading. */
const GROUPS: Record<MenuGroup, string> = {
  start: "",
  directory: "Directory",
  apps: "Applications",
  access: "Access control",
  server: "Server",
};

export function iconOf({ icon, section }: MenuEntry): Icon {
  return icon ?? (Object.hasOwn(ICONS, section) ? (section as Icon) : "page");
}

/** Leaves out a group that has no entry. */
export function groupMenu(entries: MenuEntry[]): { name: string; title: string; entries: MenuEntry[] }[] {
  return Object.entries(GROUPS)
    .map(([name, title]) => ({
      name,
      title,
      entries: entries
        .filter(({ group = "server" }) => group === name)
        .map((entry) => ({ ...entry, icon: iconOf(entry) })),
    }))
    .filter((group) => group.entries.length > 0);
}
