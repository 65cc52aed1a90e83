import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import axe from "axe-core";
import { expect } from "vitest";

const DESKTOP = { width: 1100, height: 800 };
const PHONE = { width: 320, height: 640 };
const LOOKS = [
  { look: "light", colorScheme: "light", viewport: DESKTOP },
  { look: "dark-phone", colorScheme: "dark", viewport: PHONE },
];

/** What axe finds on the page as it stands. It goes in through the debugging protocol, so the page's CSP stays on. */
export async function findAxeViolations(page) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  // With `preload`, axe would fetch the stylesheets again, which the CSP forbids.
  const options = { preload: false, resultTypes: ["violations"], rules: { "target-size": { enabled: true } } };
  const { violations } = await page.evaluate((given) => window.axe.run(given), options);
  return violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id} at ${node.target}: ${node.failureSummary}`));
}

/**
 * Expects the page to pass axe and to need no sideways scrolling: in light on a desktop, and in dark at 320 px.
 * Where SCREENSHOTS names a folder, a picture of each is saved there.
 */
export async function expectAccessible(page, name) {
  for (const { look, colorScheme, viewport } of LOOKS) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(viewport);
    await saveScreenshot(page, `${name}-${look}.png`);
    expect(await findAxeViolations(page), `${name}, ${look}`).toEqual([]);
    const width = await page.evaluate(() => document.documentElement.scrollWidth);
    expect(width, `the width of ${name}, ${look}`).toBeLessThanOrEqual(viewport.width);
  }
}

async function saveScreenshot(page, file) {
  const folder = process.env.SCREENSHOTS;
  if (!folder) return;
  await mkdir(folder, { recursive: true });
  await page.screenshot({ path: join(folder, file), fullPage: true, caret: "initial" });
}
