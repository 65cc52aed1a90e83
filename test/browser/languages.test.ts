import { afterAll, beforeAll, expect } from "vitest";
import { expectAccessible } from "../support/accessibility.ts";
import { blogConfig } from "../support/blog-config.ts";
import { submitCredentials, test } from "../support/chromium.ts";
import { createApp } from "../support/oauth.ts";
import { startGatehouse } from "../support/server.ts";

let server;
beforeAll(async () => {
  server = await startGatehouse({ config: blogConfig() });
});
afterAll(() => server?.close());

const directionOf = (locator) => locator.evaluate((element) => getComputedStyle(element).direction);

// One language that runs right to left and one with long words stand for the rest, so that a new one costs no time.
test.for([
  { locale: "ar", direction: "rtl" },
  { locale: "de", direction: "ltr" },
])(
  "the main pages in $locale run $direction, are accessible and fit a phone",
  { timeout: 240_000 },
  async ({ locale, direction }, { openPage }) => {
    const page = await openPage({ locale });
    async function check(name) {
      expect(await page.locator("html").getAttribute("lang")).toBe(locale);
      expect(await directionOf(page.locator("h1"))).toBe(direction);
      await expectAccessible(page, `${locale}-${name}`);
    }

    await page.goto(createApp(server, "partner").authorize({ scope: "openid email offline_access posts.view" }).url);
    await check("sign_in");
    for (const name of ["email", "password"]) expect(await directionOf(page.locator(`#${name}`))).toBe("ltr");
    await submitCredentials(page);
    await check("consent");
    for (const path of ["", "/security", "/totp"]) {
      await page.goto(`${server.issuer}/account${path}`);
      await check(`account${path.replace("/", ".")}`);
    }
    expect(await directionOf(page.locator(".secret"))).toBe("ltr");
    expect(await page.locator(".secret").textContent()).toMatch(/^[A-Z2-7]+$/);
  },
);
