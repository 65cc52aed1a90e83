import type { Resource } from "../resource.ts";
import { settingsConsole } from "./console.ts";
import { exportSettings, resetSetting, setSetting, setSmtp, showSettings, updateSettings } from "./operations.ts";
import { sendTestMail } from "./test-mail.ts";

export const settingsResource: Resource = {
  command: { name: "settings", description: "change the server's settings, test mail, and export a config file" },
  operations: [showSettings, updateSettings, setSetting, resetSetting, setSmtp, sendTestMail, exportSettings],
  console: settingsConsole,
};
