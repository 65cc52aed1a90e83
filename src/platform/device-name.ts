import Bowser from "bowser";
import type { Translate } from "./messages.ts";

/** Such as "Firefox on Windows". Only a browser that is recognised is named, since the header may say anything. */
export function describeDevice(userAgent: string | null | undefined, t: Translate): string {
  const { browser, os } = Bowser.parse(userAgent || "-");
  const known = Object.values(Bowser.BROWSER_MAP).includes(browser.name ?? "");
  const name = (known && browser.name) || t("device.unknown");
  return os.name ? t("device.on", { browser: name, system: os.name }) : name;
}
