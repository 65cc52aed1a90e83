import { Readable } from "node:stream";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { ConsoleRouter } from "../../console/console-request.ts";
import type { ConsolePages } from "../../console/pages.ts";
import { MAX_PAGE_SIZE } from "../../operations/schemas/shapes.ts";
import { csvRow } from "./csv.ts";
import { listActions, listAudit } from "./operations.ts";

const FILTERS = ["action", "actor", "target", "client", "since", "until"];
const COLUMNS = Object.keys(listAudit.output.shape.items.element.shape);
const BYTE_ORDER_MARK = "\uFEFF";

export const auditConsole: ConsolePages = {
  menu: [{ section: "audit", title: "Audit log", position: 130, icon: "activity", needs: listAudit }],
  addRoutes,
};

function addRoutes(routes: ConsoleRouter): void {
  routes.get("/audit", async ({ run, query, show }) => {
    const filters = query(...FILTERS);
    const page = await run(listAudit, { ...filters, ...query("cursor") });
    show("audit", { title: "Audit log", section: "audit", filters, page, ...(await run(listActions)) });
  });

  routes.get("/audit.csv", async ({ ctx, run, query }) => {
    const filters = { ...query(...FILTERS), limit: MAX_PAGE_SIZE };
    // The first page before any of the answer, so that a refusal is still a page. A later failure breaks the download.
    let page = await run(listAudit, filters);
    async function* lines(): AsyncGenerator<string> {
      yield BYTE_ORDER_MARK + csvRow(COLUMNS);
      for (;;) {
        yield page.items.map((entry: JsonObject) => csvRow(COLUMNS.map((column) => entry[column]))).join("");
        if (page.next_cursor === null) return;
        page = await run(listAudit, { ...filters, cursor: page.next_cursor });
      }
    }
    ctx.attachment("audit-log.csv");
    ctx.body = Readable.from(lines(), { objectMode: false });
  });
}
