import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { test as base, expect } from "vitest";
import { PASSWORD } from "./blog-config.ts";
import { refuseInQuickSuite } from "./programs.ts";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const MISSING = "Chromium was not found. Put it on PATH, or set CHROMIUM_PATH to the program.";
const ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1";

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function findChromium() {
  refuseInQuickSuite("Chromium");
  const { CHROMIUM_PATH, PATH = "", CI } = process.env;
  if (CHROMIUM_PATH && !isExecutable(CHROMIUM_PATH)) throw new Error(`CHROMIUM_PATH is no program: ${CHROMIUM_PATH}`);
  const onPath = NAMES.flatMap((name) => PATH.split(delimiter).map((folder) => join(folder, name)));
  const found = CHROMIUM_PATH || onPath.find(isExecutable);
  if (!found && CI === "true") throw new Error(MISSING);
  // Not through `console`, which vitest keeps quiet for a file whose tests are all skipped.
  if (!found) process.stderr.write(`Skipping browser tests. ${MISSING}\n`);
  return found;
}

const executablePath = findChromium();

/** Collects what no page may do: log an error, throw, or break its Content Security Policy. */
async function watchForFaults(context, faults) {
  const documents = new Set();
  context.on("request", (request) => request.isNavigationRequest() && documents.add(request.url()));
  context.on("weberror", (error) => faults.push(`${error.page()?.url()}: ${error.error()}`));
  context.on("console", (message) => {
    // Chromium also logs the status of an error page itself, which is no fault of the page.
    const ownStatus = message.text().includes("responded with a status of") && documents.has(message.location().url);
    if (message.type() === "error" && !ownStatus) faults.push(`${message.page()?.url()}: ${message.text()}`);
  });
}

const withChromium = base.extend({
  chromium: [
    // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern.
    async ({}, use) => {
      const browser = await chromium.launch({ executablePath, args: [ONLY_LOOPBACK, "--no-proxy-server"] });
      await use(browser);
      await browser.close();
    },
    { scope: "file" },
  ],
  async openPage({ chromium: browser }, use) {
    const contexts = [];
    const faults = [];
    await use(async (options) => {
      const context = await browser.newContext({ locale: "en-US", ...options });
      contexts.push(context);
      await watchForFaults(context, faults);
      return context.newPage();
    });
    await Promise.all(contexts.map((context) => context.close()));
    expect(faults, "console errors and CSP violations").toEqual([]);
  },
});

/**
 * vitest's `test` with the fixture `openPage(options)`, which opens a tab in a new profile. The options are those of
 * Playwright's `newContext`. A console error or a CSP violation in any tab of that profile fails the test.
 */
export const test = executablePath ? withChromium : withChromium.skip;

/** Clicks a button or a link, and waits for the page that it leads to. */
export async function press(page, target) {
  const named = { name: target, exact: true };
  const control =
    typeof target === "string" ? page.getByRole("button", named).or(page.getByRole("link", named)) : target;
  await Promise.all([page.waitForEvent("load"), control.click()]);
}

/** Fills in and sends a form of address and password, in any language. */
export async function submitCredentials(page, email = "author@example.com", password = PASSWORD) {
  await page.locator("[name=email]").fill(email);
  await page.locator("[name=password]").fill(password);
  await press(page, page.locator("button.primary"));
}

export const headingOf = (page) => page.getByRole("heading", { level: 1 }).innerText();

/** Types each value into the control of that name, which is first unfolded, and switched to text if it is a list or rows. */
export async function fillIn(page, values) {
  for (const [name, value] of Object.entries(values)) {
    const named = `[name="${name}"]:not([type=hidden])`;
    for (const opener of [`details:not([open]):has(${named}) > summary`, `.enhanced:has(${named}) > .switch`])
      if ((await page.locator(opener).count()) > 0) await page.locator(opener).click();
    await page.locator(named).fill(value);
    // A picker's options would cover what is below it.
    await page.locator(named).blur();
  }
}
