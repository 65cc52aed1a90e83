import { ACCOUNT_PAGES } from "./account-pages.ts";
import { CLIENTS_AND_KEYS } from "./clients-and-keys.ts";
import { DELEGATION } from "./delegation.ts";
import { EVENTS } from "./events.ts";
import { GROUPS } from "./groups.ts";
import { MAILED_LINKS } from "./mailed-links.ts";
import { SIGNING_IN } from "./signing-in.ts";
import { USER_ADMINISTRATION } from "./user-administration.ts";

/**
 * Every command, by name. A command has:
 * - `given`: an arbitrary for each argument. `by` names the person who acts.
 * - `when(world, given)`, optional: whether it makes sense at all. It must not ask whether the server would allow it.
 * - `run(world, given)`: makes the requests and, where they succeed, changes the world as the rules say. It returns
 *   true for success, false for a refusal, and nothing where the person had nothing to try it with.
 * - `weight`, optional: how many times more often than others it is drawn.
 */
export const COMMANDS = {
  ...SIGNING_IN,
  ...MAILED_LINKS,
  ...ACCOUNT_PAGES,
  ...USER_ADMINISTRATION,
  ...DELEGATION,
  ...GROUPS,
  ...CLIENTS_AND_KEYS,
  ...EVENTS,
};
