import { afterAll, beforeAll, expect } from "vitest";
import { expectAccessible } from "../support/accessibility.ts";
import { blogConfig, PASSWORD } from "../support/blog-config.ts";
import { fillIn, headingOf, press, submitCredentials, test } from "../support/chromium.ts";
import { createApp } from "../support/oauth.ts";
import { startGatehouse } from "../support/server.ts";

const LOGO = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><circle cx="4" cy="4" r="4"/></svg>';

let server;
beforeAll(async () => {
  const config = blogConfig();
  config.settings.admin = { require_second_factor: false };
  config.policies = {
    "authors-edit-their-own": {
      effect: "allow",
      roles: ["author"],
      permissions: ["posts.update"],
      when: "resource.properties.owner == subject.id",
    },
  };
  config.organizations = { acme: { name: "Acme" } };
  config.groups = { all: { members: ["auditor", "author"], parents: ["staff"] }, staff: { roles: ["author"] } };
  config.providers = { google: { type: "google", client_id: "id", client_secret: "secret" } };
  config.roles.auditor = { permissions: ["gatehouse.audit.read"] };
  for (const role of ["gatehouse-admin", "auditor"])
    config.users.push({ id: role, email: `${role}@example.com`, password: PASSWORD, roles: [role] });
  server = await startGatehouse({ config });
  await createApp(server).signIn();
});
afterAll(() => server?.close());

async function openConsole(openPage, { role = "gatehouse-admin", ...options } = {}) {
  const page = await openPage(options);
  await page.goto(`${server.issuer}/admin`);
  await submitCredentials(page, `${role}@example.com`);
  return page;
}

test("each kind of page that the console links to passes axe", async ({ openPage }) => {
  const page = await openConsole(openPage);
  const base = `${server.issuer}/admin`;
  // Two users' pages are of one kind. Two forms are not.
  const kindOf = (url) => {
    const { pathname, searchParams } = new URL(url);
    const tab = searchParams.get("tab");
    if (tab === "activity") return "/admin/activity";
    const kind = pathname.replace(/^(\/admin\/(?!do\/)[\w-]+)\/.+/, "$1/one");
    return tab && !["details", "profile"].includes(tab) ? `${kind}/${tab}` : kind;
  };
  const found = new Map([base, `${base}/search?q=a`].map((url) => [kindOf(url), url]));
  for (const [kind, url] of found) {
    expect((await page.goto(url)).status(), url).toBe(200);
    await expectAccessible(page, kind.slice(1).replaceAll("/", "-"));
    for (const link of await page.locator("a[href]").evaluateAll((all) => all.map(({ href }) => href)))
      if (link.startsWith(base) && !link.includes(".csv") && !found.has(kindOf(link))) found.set(kindOf(link), link);
  }
  expect([...found.keys()]).toEqual(
    expect.arrayContaining(
      ["grid", "tester", "audit", "users/one", "providers/one", "do/role-assign"].map((kind) => `/admin/${kind}`),
    ),
  );
}, 400_000);

test("on a phone the menu is folded, and opens and searches with no script", async ({ openPage }) => {
  const page = await openConsole(openPage, { javaScriptEnabled: false, viewport: { width: 390, height: 800 } });
  expect(await page.getByRole("link", { name: "Roles", exact: true }).count()).toBe(0);
  await page.getByRole("button", { name: "Menu" }).click();
  await press(page, "Roles");
  expect(await headingOf(page)).toBe("Roles");
  await page.getByRole("searchbox").fill("staff");
  await press(page, "Search the console");
  await press(page, "staff");
  expect(await headingOf(page)).toBe("staff");
});

test("a refused form keeps what was typed, and says what is wrong at its field", async ({ openPage }) => {
  const page = await openConsole(openPage);
  await page.goto(`${server.issuer}/admin/do/roles-create`);
  await fillIn(page, { name: "<b>moderator</b>", permissions: "posts.view\nposts.delte" });
  await press(page, "Add role");
  expect(await page.locator("[name=name]").inputValue()).toBe("<b>moderator</b>");
  await fillIn(page, { name: "moderator" });
  await press(page, "Add role");
  expect(await page.locator(".field:has([name=permissions])").innerText()).toMatch(/Line 2: .*posts\.delete/);
  await expectAccessible(page, "admin-refused-form");
});

test("a deletion asks first, and needs no JavaScript", async ({ openPage }) => {
  const page = await openConsole(openPage, { javaScriptEnabled: false });
  const stored = () => server.sql("select 1 from roles where name = 'intern'");
  await page.goto(`${server.issuer}/admin/do/roles-create`);
  await fillIn(page, { name: "intern" });
  await press(page, "Add role");
  await press(page, "Delete role");
  await press(page, "Cancel");
  expect(await stored()).toHaveLength(1);
  await press(page, "Delete role");
  expect(await headingOf(page)).toBe("Are you sure?");
  await press(page, "Delete role");
  expect(await stored()).toHaveLength(0);
});

test("the question before a destructive action passes axe", async ({ openPage }) => {
  const page = await openConsole(openPage);
  await page.goto(`${server.issuer}/admin/users/author`);
  await press(page, "Disable");
  expect(await page.locator("main").innerText()).toContain("Disable author@example.com?");
  await expectAccessible(page, "admin-question");
});

test("what the config file owns is marked, and has no button that changes it", async ({ openPage }) => {
  const page = await openConsole(openPage);
  await page.goto(`${server.issuer}/admin/roles/editor`);
  expect(await page.locator("main").innerText()).toMatch(/config file/i);
  expect(await page.getByRole("button", { name: /Save|Delete/ }).count()).toBe(0);
  expect(await page.locator("[name=permissions]").isEditable()).toBe(false);
});

test("the grid and a user's page say where a permission comes from", async ({ openPage }) => {
  const page = await openConsole(openPage);
  const row = () => page.getByRole("row").filter({ hasText: "posts.view" }).first().textContent();
  await page.goto(`${server.issuer}/admin/grid?api=blog`);
  expect(await row()).toMatch(/inherits it from\s*viewer/);
  await page.goto(`${server.issuer}/admin/users/author`);
  await press(page, "Access");
  expect(await row()).toMatch(/Allowed.*viewer/);
});

test("the access tester gives the decision and its reason", async ({ openPage }) => {
  const page = await openConsole(openPage);
  await press(page, "Access tester");
  async function ask(owner) {
    const resource = { resource_type: "posts", resource_properties: JSON.stringify({ owner }) };
    await fillIn(page, { subject: "author@example.com", action: "update", ...resource });
    await press(page, "Test access");
    return page.locator(".verdict").innerText();
  }
  expect(await ask("editor")).toContain("Denied: posts.update");
  expect(await ask("author")).toMatch(/Allowed: posts\.update.*authors-edit-their-own/s);
  await expectAccessible(page, "admin-tester-answer");
});

test("an auditor sees the audit log and is refused the rest", async ({ openPage }) => {
  const page = await openConsole(openPage, { role: "auditor" });
  expect(await page.getByRole("link", { name: "Users", exact: true }).count()).toBe(0);
  expect((await page.goto(`${server.issuer}/admin/audit`)).status()).toBe(200);
  expect((await page.goto(`${server.issuer}/admin/users`)).status()).toBe(403);
  await expectAccessible(page, "admin-refused");
});

test("the sign-in page takes its name, logo and colour from the console, and stays readable", async ({ openPage }) => {
  const page = await openConsole(openPage);
  await press(page, "Branding");
  await fillIn(page, { name: "Example & Sons", color: "#ffdd00" });
  await press(page, "Save branding");
  await page.setInputFiles("[name=logo]", { name: "logo.svg", mimeType: "image/svg+xml", buffer: Buffer.from(LOGO) });
  await press(page, "Upload images");

  const visitor = await openPage();
  await visitor.goto(createApp(server).authorize().url);
  expect(await visitor.title()).toContain("Example & Sons");
  expect(await visitor.locator("header img").evaluate((image) => image.naturalWidth)).toBeGreaterThan(0);
  const button = visitor.locator("button.primary");
  expect(await button.evaluate((element) => getComputedStyle(element).backgroundColor)).toBe("rgb(255, 221, 0)");
  await expectAccessible(visitor, "sign-in-branded");
});
