import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { type ConsoleRouter, type FormHandlers, isRefusal } from "../../console/console-request.ts";
import { importUsers } from "./user-import.ts";

const PAGE = { title: "Import users", section: "users" };
const CARRIED = ["file_name", "date_order", "confirmed", "skip_invalid"];

/** An upload is first shown, and travels on in that page's form to be imported. */
export function addImportRoutes(routes: ConsoleRouter): void {
  routes.get("/import", ({ may, show }) => {
    if (!may(importUsers))
      throw new GatehouseError("forbidden", `This needs the permission ${importUsers.permission}.`);
    show("import", PAGE);
  });

  const resume: FormHandlers["resume"] = ({ show }, form, { held }) => {
    if (!held || !form.get("file"))
      return show("import", { ...PAGE, refusal: "The file is no longer kept. Choose it again.", status: 400 });
    const order = { dmy: "Day first", mdy: "Month first" }[form.get("date_order") ?? ""];
    const facts = [
      ["File", form.get("file_name")],
      ["Dates", order],
      ["Invalid records", form.has("skip_invalid") && "Skipped"],
    ];
    show("import-resumed", {
      ...PAGE,
      facts: facts.filter(([, value]) => value),
      confirmed: form.has("confirmed"),
      carried: [...[...form].filter(([name]) => CARRIED.includes(name)), ["held", held], ["kept", "file"]],
    });
  };

  const act: FormHandlers["act"] = async ({ run, show }, form) => {
    const upload = {
      file: form.get("file") ?? "",
      file_name: form.get("file_name") || undefined,
      date_order: form.get("date_order") || undefined,
    };
    const confirmed = form.has("confirmed");
    try {
      const result = await run(importUsers, { ...upload, dry_run: !confirmed, skip_invalid: form.has("skip_invalid") });
      // From here on the file travels in the page, so the held one can go.
      form.delete("kept");
      show("import-result", { ...PAGE, upload, result, confirmed, status: confirmed && !result.written ? 400 : 200 });
    } catch (error) {
      if (!isRefusal(error) || error.code === "forbidden") throw error;
      show("import", { ...PAGE, refusal: error.fields?.[0]?.message ?? error.message, status: 400 });
    }
  };

  routes.post("/import", { act, resume });
}
