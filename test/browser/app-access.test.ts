import { expect } from "vitest";
import { blogConfig, PASSWORD } from "../support/blog-config.ts";
import { headingOf, submitCredentials, test } from "../support/chromium.ts";
import { shareServer } from "../support/file-server.ts";
import { createApp } from "../support/oauth.ts";

const config = blogConfig();
config.clients.partner.access = { roles: ["editor"] };
config.clients.web.claims = { quota: "subject.attributes.quota", uid: "subject.id" };
config.clients.spa.name = "Newsroom planning and shift calendar";
config.users.push({ id: "root", email: "root@example.com", password: PASSWORD, roles: ["gatehouse-admin", "author"] });
config.settings.admin = { require_second_factor: false };
const server = shareServer({ config });

test.for([
  [1280, "light"],
  [1280, "dark"],
  [390, "light"],
  [390, "dark"],
])("the refusal, the launcher and the preview fit %i pixels in %s", async ([width, colorScheme], { openPage }) => {
  const page = await openPage({ viewport: { width, height: 800 }, colorScheme });
  const look = async (name) => {
    expect(await page.evaluate(() => document.documentElement.scrollWidth), name).toBeLessThanOrEqual(width);
    const folder = process.env.SCREENSHOTS;
    if (folder) await page.screenshot({ path: `${folder}/${name}-${width}-${colorScheme}.png`, fullPage: true });
  };
  await page.goto(createApp(server, "partner").authorize().url);
  await submitCredentials(page, "root@example.com");
  expect(await headingOf(page)).toBe("You do not have access to Partner");
  await look("no-access");
  await page.goto(`${server.issuer}/account`);
  expect(await page.locator(".launcher a").allInnerTexts()).toEqual(["Blog", config.clients.spa.name]);
  await look("launcher");
  await page.goto(`${server.issuer}/admin/clients/web`);
  await look("client");
  await page.goto(`${server.issuer}/admin/clients/web/preview?user=author`);
  await look("token-preview");
});
