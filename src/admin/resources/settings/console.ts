import type { JsonObject } from "../../../platform/database/tables.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { statusOf } from "../../../platform/http/error-responses.ts";
import { valueAt } from "../../../platform/settings/setting-keys.ts";
import { type ConsoleRequest, isRefusal } from "../../console/console-request.ts";
import { toTyped } from "../../console/forms/fields.ts";
import type { ConsolePages } from "../../console/pages.ts";
import { showBranding } from "../branding/operations.ts";
import { controlsOf } from "./controls.ts";
import { exportSettings, showSettings } from "./operations.ts";
import type { Source } from "./schemas.ts";
import { sectionForm, valuesOf } from "./section-form.ts";
import { SECTIONS } from "./sections.ts";
import { sendTestMail } from "./test-mail.ts";

const LOCKS: Partial<Record<Source, string>> = {
  config: "the config file",
  environment: "the environment variable SMTP_URL",
};

async function showOverview({ run, may, show }: ConsoleRequest): Promise<void> {
  const { sources } = await run(showSettings);
  const sections = SECTIONS.map((section) => {
    const found = Object.keys(section.labels).map((key) => sources[key]);
    const count = (source: Source): number => found.filter((one) => one === source).length;
    return { ...section, changed: count("api"), inFile: count("config"), inEnvironment: count("environment") };
  });
  show("settings", { title: "Settings", section: "settings", sections, seesBranding: may(showBranding) });
}

async function showSection({ run, may, show }: ConsoleRequest, name: string, more: JsonObject = {}): Promise<void> {
  const part = SECTIONS.find((section) => section.name === name);
  if (!part) throw new GatehouseError("not_found", "There is no such page.");
  const settings = await run(showSettings);
  const controls = controlsOf(part).map((control) => ({
    ...control,
    lock: LOCKS[settings.sources[control.key] ?? "api"],
  }));
  const fields = controls.flatMap(({ fields: own, lock }) =>
    own.map((field) => (lock ? { ...field, hint: `Locked: ${lock} sets this. ${field.hint ?? ""}` } : field)),
  );
  const locked = controls.filter(({ lock }) => lock);
  show("settings-section", {
    title: part.title,
    section: "settings",
    part,
    fields,
    locks: Map.groupBy(locked, ({ lock }) => lock),
    allLocked: locked.length === controls.length,
    typed: {
      ...toTyped(fields, valuesOf(controls, settings)),
      locked: locked.flatMap((control) => control.fields.map((field) => field.name)).join(" "),
    },
    mail: name === "mail" && { hasServer: Boolean(valueAt(settings, "mail.smtp.host")), mayTest: may(sendTestMail) },
    ...more,
  });
}

export const settingsConsole: ConsolePages = {
  menu: [{ section: "settings", title: "Settings", position: 115, needs: showSettings }],
  forms: Object.fromEntries(SECTIONS.map((section) => [`settings-${section.name}`, sectionForm(section)])),
  addRoutes(routes) {
    routes.get("/settings", showOverview);
    routes.get("/settings/export", async ({ ctx, run }) => {
      const { yaml } = await run(exportSettings);
      ctx.attachment("gatehouse.yaml");
      ctx.type = "application/yaml";
      ctx.body = yaml;
    });
    routes.get("/settings/:name", (request) => showSection(request, request.ctx.params.name ?? ""));
    routes.post("/settings/test-mail", {
      async act(request, form) {
        // The answer is shown on that page, so whoever may not see it is refused before anything is sent.
        await request.run(showSettings);
        const to = form.get("to")?.trim() ?? "";
        const outcome = await request.run(sendTestMail, { to }).then(
          (test) => ({ test }),
          (error: unknown) => {
            if (!isRefusal(error)) throw error;
            return { testRefusal: error.fields?.[0]?.message ?? error.message, status: statusOf(error) };
          },
        );
        await showSection(request, "mail", { to, ...outcome });
      },
      resume: (request, form) => showSection(request, "mail", { to: form.get("to") ?? "" }),
    });
  },
};
