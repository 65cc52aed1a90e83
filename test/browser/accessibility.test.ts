import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { expectAccessible } from "../support/accessibility.ts";
import { startAppSite } from "../support/app-site.ts";
import { blogConfig } from "../support/blog-config.ts";
import { headingOf, press, submitCredentials, test } from "../support/chromium.ts";
import { createApp } from "../support/oauth.ts";
import { startGatehouse } from "../support/server.ts";

const LONG_ADDRESS = "an.address.that.is.far.too.long.for.one.line.of.a.phone@example.com";

let server;
let site;
beforeAll(async () => {
  site = await startAppSite();
  const config = blogConfig(site.origin);
  config.users[0].email = LONG_ADDRESS;
  server = await startGatehouse({ config });
});
afterAll(async () => {
  site?.close();
  await server?.close();
});

const authorizeUrl = (clientId, params) =>
  createApp(server, clientId, { redirectUri: `${site.origin}/callback` }).authorize(params).url;

// axe runs twice a page, which takes long on a busy machine.
describe.each(["en", "es"])("in the language %s", { timeout: 240_000 }, (locale) => {
  const texts = JSON.parse(readFileSync(new URL(`../../locales/${locale}.json`, import.meta.url), "utf8"));

  /** Makes sure that this is the page meant, in the language meant, before checking it. */
  async function check(page, key, name = key) {
    expect(await headingOf(page)).toBe(texts[`${key}.title`].replace("{app}", "Partner"));
    expect(await page.locator("html").getAttribute("lang")).toBe(locale);
    await expectAccessible(page, `${locale}-${name}`);
  }

  test("the pages of signing in and out are accessible", async ({ openPage }) => {
    const page = await openPage({ locale });
    await page.goto(authorizeUrl("partner", { scope: "openid email profile offline_access posts.view posts.create" }));
    await check(page, "sign_in");
    await submitCredentials(page, LONG_ADDRESS, "not the password");
    expect(await page.getByRole("alert").innerText()).toBe(texts["sign_in.wrong"]);
    await check(page, "sign_in", "sign_in.wrong");
    await submitCredentials(page, LONG_ADDRESS);
    await check(page, "consent");

    // This page would be gone before it could be checked.
    await page.route("**/forms.js*", (route) => route.fulfill({ contentType: "text/javascript", body: "" }));
    await page.goto(authorizeUrl("web", { response_mode: "form_post" }));
    await check(page, "post_on");

    await page.goto(`${server.issuer}/oauth/logout?client_id=web`);
    await check(page, "sign_out");
    await press(page, texts["sign_out.submit"]);
    await check(page, "signed_out");
  });

  test("the pages that report a problem are accessible", async ({ openPage }) => {
    const page = await openPage({ locale });
    await page.goto(authorizeUrl("web"));
    await server.sql("update short_lived set expires_at = now() - interval '1 second'");
    await submitCredentials(page);
    await check(page, "expired");
    await page.goto(authorizeUrl("web", { redirect_uri: `${site.origin}/not-registered` }));
    await check(page, "error.app");
    await page.goto(`${server.issuer}/nowhere`);
    await check(page, "error.not_found");
  });

  test("the home and setup pages are accessible", async ({ openPage }) => {
    const page = await openPage({ locale });
    await page.goto(server.issuer);
    await check(page, "home");
    await page.goto(/http\S+\/setup\/\w+/.exec(server.output.stdout)[0]);
    await check(page, "setup");
    await submitCredentials(page, "admin@example.com", "short");
    expect(await page.getByRole("alert").innerText()).toBe(texts["problem.too_short"]);
    await check(page, "setup", "setup.refused");
  });
});
