import { importUsers } from "../operations/admin/user-import.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { type ConsoleRouter, isRefusal } from "./console-router.ts";

const PAGE = { title: "Import users", section: "users" };

/** An upload is first shown, and travels on in that page's form to be imported. */
export function addImportRoutes(routes: ConsoleRouter): void {
  routes.get("/import", ({ may, show }) => {
    if (!may(importUsers))
      throw new GatehouseError("forbidden", `This needs the permission ${importUsers.permission}.`);
    show("import", PAGE);
  });

  routes.post("/import", async ({ run, show }, form) => {
    const upload = {
      file: form.get("file") ?? "",
      file_name: form.get("file_name") || undefined,
      date_order: form.get("date_order") || undefined,
    };
    const confirmed = form.has("confirmed");
    try {
      const result = await run(importUsers, { ...upload, dry_run: !confirmed, skip_invalid: form.has("skip_invalid") });
      show("import-result", { ...PAGE, upload, result, confirmed, status: confirmed && !result.written ? 400 : 200 });
    } catch (error) {
      if (!isRefusal(error) || error.code === "forbidden") throw error;
      show("import", { ...PAGE, refusal: error.fields?.[0]?.message ?? error.message, status: 400 });
    }
  });
}
