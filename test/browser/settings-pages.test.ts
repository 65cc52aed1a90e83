import { readFile } from "node:fs/promises";
import { afterAll, beforeAll, expect } from "vitest";
import { SECTIONS } from "../../src/admin/resources/settings/sections.ts";
import { expectAccessible } from "../support/accessibility.ts";
import { blogConfig, PASSWORD } from "../support/blog-config.ts";
import { fillIn, press, submitCredentials, test } from "../support/chromium.ts";
import { startGatehouse } from "../support/server.ts";
import { startSmtp } from "../support/smtp.ts";

let server;
let smtp;
beforeAll(async () => {
  const config = blogConfig();
  config.settings.admin = { require_second_factor: false };
  config.users.push({ id: "root", email: "root@example.com", password: PASSWORD, roles: ["gatehouse-admin"] });
  server = await startGatehouse({ config });
  smtp = await startSmtp({ user: "gatehouse", password: "what the relay expects" });
});
afterAll(() => Promise.all([server?.close(), smtp?.stop()]));

async function openSettings(openPage) {
  const page = await openPage();
  await page.goto(`${server.issuer}/admin/settings`);
  await submitCredentials(page, "root@example.com");
  return page;
}

test("each section passes axe, and saving it untouched changes nothing", async ({ openPage }) => {
  const page = await openSettings(openPage);
  await expectAccessible(page, "settings");
  for (const { name } of SECTIONS) {
    await page.goto(`${server.issuer}/admin/settings/${name}`);
    await expectAccessible(page, `settings-${name}`);
    await press(page, "Save settings");
    expect(new URL(page.url()).pathname).toBe(`/admin/settings/${name}`);
  }
  expect(await server.sql("select key from settings where managed_by = 'api'")).toEqual([]);
}, 300_000);

test("an administrator sets up mail, tests it, restricts registration and downloads the result", async ({
  openPage,
}) => {
  const page = await openSettings(openPage);
  await page.goto(`${server.issuer}/admin/settings/mail`);
  await fillIn(page, {
    mail_smtp_host: "127.0.0.1",
    mail_smtp_port: new URL(smtp.url).port,
    mail_smtp_username: "gatehouse",
    mail_smtp_password: smtp.password,
  });
  await press(page, "Save settings");
  await press(page, "Send test mail");
  expect(await page.locator("main").innerText()).toMatch(/accepted the test mail to root@example\.com\. 250/);
  await expectAccessible(page, "settings-mail-tested");

  await page.goto(`${server.issuer}/admin/settings/registration`);
  await page.getByLabel("Who may register").selectOption("domains");
  await fillIn(page, { domains: "example.com" });
  await press(page, "Save settings");

  await page.goto(`${server.issuer}/admin/settings`);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download gatehouse").click()]);
  expect(await readFile(await download.path(), "utf8")).toMatch(/registration:\s+domains:\s+- example\.com/);
}, 120_000);
