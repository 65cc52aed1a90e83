import type { ConsolePages } from "../../console/pages.ts";
import { listAudit, summarizeAudit } from "../audit/operations.ts";
import { showProgress } from "./operations.ts";

const LATEST_ENTRIES = 8;

export const overviewConsole: ConsolePages = {
  menu: [{ section: "", title: "Overview", position: 0, group: "start", icon: "home" }],
  addRoutes(routes) {
    routes.get("", async ({ runIfAllowed, show }) =>
      show("overview", {
        title: "Overview",
        section: "",
        progress: await runIfAllowed(showProgress),
        summary: await runIfAllowed(summarizeAudit),
        latest: await runIfAllowed(listAudit, { limit: LATEST_ENTRIES }),
      }),
    );
  },
};
