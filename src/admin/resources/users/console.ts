import { accountNameOf } from "../../../directory/users/username.ts";
import { toTyped } from "../../console/forms/fields.ts";
import type { ConsolePages } from "../../console/pages.ts";
import { openTab, type Tab } from "../../console/tabs.ts";
import { MAX_PAGE_SIZE } from "../../operations/schemas/shapes.ts";
import { subjectTabs } from "../access/subject-pages.ts";
import { activityTab } from "../audit/activity-tab.ts";
import { listUserGroups } from "../groups/members.ts";
import { actionsFor, USER_FORMS } from "./forms.ts";
import { addImportRoutes } from "./import-pages.ts";
import { listUsers, showUser } from "./operations.ts";
import { USER_OUTCOMES } from "./outcomes.ts";
import { badgesOf } from "./status.ts";

function tabsOf(id: string): Tab[] {
  return [
    { name: "profile", title: "Profile", view: "user-profile" },
    {
      name: "groups",
      title: "Groups",
      view: "user-groups",
      needs: listUserGroups,
      load: async ({ run }) => ({ groups: await run(listUserGroups, { user: id, limit: MAX_PAGE_SIZE }) }),
    },
    ...subjectTabs(id),
    { name: "sessions", title: "Sessions", view: "user-sessions" },
    activityTab("user", id),
  ];
}

export const userConsole: ConsolePages = {
  menu: [{ section: "users", title: "Users", position: 10, group: "directory", icon: "user", needs: listUsers }],
  forms: USER_FORMS,
  outcomes: USER_OUTCOMES,
  search: {
    needs: listUsers,
    listsAll: true,
    find: async ({ run }, q, limit) =>
      (await run(listUsers, { q, limit })).items.map((user) => ({
        key: user.id,
        title: accountNameOf(user),
        detail: user.name ?? [user.given_name, user.family_name].filter(Boolean).join(" "),
      })),
  },
  addRoutes(routes) {
    routes.get("/users", async ({ run, query, show, lockoutsOf }) => {
      const page = await run(listUsers, query("q", "cursor"));
      const lockouts = await lockoutsOf(page.items.map(({ id }) => id));
      const items = page.items.map((user) => ({ ...user, badges: badgesOf(user, lockouts.get(user.id)) }));
      show("users", { title: "Users", section: "users", q: query("q").q, page: { ...page, items } });
    });

    routes.get("/users/:user", async (request) => {
      const person = await request.run(showUser, { user: request.ctx.params.user });
      const lockouts = (await request.lockoutsOf([person.id])).get(person.id) ?? [];
      request.show("user", {
        title: accountNameOf(person),
        section: "users",
        person,
        lockouts,
        badges: badgesOf(person, lockouts),
        actions: actionsFor(person).filter((name) => name !== "user-unlock" || lockouts.length > 0),
        typed: { user: person.id, ...toTyped(USER_FORMS["user-update"]?.fields ?? [], person) },
        ...(await openTab(request, tabsOf(person.id))),
      });
    });

    addImportRoutes(routes);
  },
};
