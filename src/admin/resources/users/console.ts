import { accountNameOf } from "../../../directory/users/username.ts";
import { toTyped } from "../../console/forms/fields.ts";
import type { ConsolePages } from "../../console/pages.ts";
import { MAX_PAGE_SIZE } from "../../operations/schemas/shapes.ts";
import { loadSubjectAccess } from "../access/subject-pages.ts";
import { listAudit } from "../audit/operations.ts";
import { listUserGroups } from "../groups/members.ts";
import { actionsFor, USER_FORMS } from "./forms.ts";
import { addImportRoutes } from "./import-pages.ts";
import { listUsers, showUser } from "./operations.ts";

const RECENT_ENTRIES = 10;

export const userConsole: ConsolePages = {
  menu: [{ section: "users", title: "Users", position: 10, needs: listUsers }],
  forms: USER_FORMS,
  addRoutes(routes) {
    routes.get("/users", async ({ run, query, show }) =>
      show("users", {
        title: "Users",
        section: "users",
        q: query("q").q,
        page: await run(listUsers, query("q", "cursor")),
      }),
    );

    routes.get("/users/:user", async (request) => {
      const person = await request.run(showUser, { user: request.ctx.params.user });
      request.show("user", {
        title: accountNameOf(person),
        section: "users",
        person,
        actions: actionsFor(person),
        typed: { user: person.id, ...toTyped(USER_FORMS["user-update"]?.fields ?? [], person) },
        activity: await request.runIfAllowed(listAudit, { target: person.id, limit: RECENT_ENTRIES }),
        groups: await request.runIfAllowed(listUserGroups, { user: person.id, limit: MAX_PAGE_SIZE }),
        ...(await loadSubjectAccess(request, person.id)),
      });
    });

    addImportRoutes(routes);
  },
};
