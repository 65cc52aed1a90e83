import { beforeAll, expect } from "vitest";
import { expectAccessible } from "../support/accessibility.ts";
import { blogConfig, CLIENT_SECRET, PASSWORD } from "../support/blog-config.ts";
import { fillIn, press, submitCredentials, test } from "../support/chromium.ts";
import { shareServer } from "../support/file-server.ts";
import { createOperator } from "../support/operator.ts";

const SLOW_MS = 180_000;
const config = blogConfig();
config.settings.admin = { require_second_factor: false };
config.users.push({ id: "root", email: "root@example.com", password: PASSWORD, roles: ["gatehouse-admin"] });
config.clients.operator = { type: "machine", secret: CLIENT_SECRET, apis: ["gatehouse"], roles: ["gatehouse-admin"] };
config.groups = { staff: { description: "<b>Everyone</b> on the payroll" } };
const server = shareServer({ config });

let api;
beforeAll(async () => {
  const send = await createOperator(server);
  api = async (...request) => (await send(server, ...request)).body;
});

async function open(openPage, path, options) {
  const page = await openPage(options);
  await page.goto(`${server.issuer}/admin`);
  await submitCredentials(page, "root@example.com");
  await page.goto(`${server.issuer}/admin${path}`);
  return page;
}
const send = (page) => press(page, page.locator("form.stack [type=submit]"));
const picker = (page, name) => page.getByRole("combobox", { name, exact: true });
const option = (page, name) => page.getByRole("listbox").getByRole("option", { name });

test(
  "a picker works by keyboard and by mouse, and a stale page shows its conflict",
  async ({ openPage }) => {
    const page = await open(openPage, "/do/roles-create");
    await fillIn(page, { name: "clerk" });
    await picker(page, "Permissions").fill("refund");
    await option(page, /orders\.refund/).waitFor();
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Enter");
    await picker(page, "Permissions").fill("posts");
    await option(page, /posts\.view/).click();
    await picker(page, "Permissions").click();
    await option(page, /posts\.create/).waitFor();
    await page.keyboard.press("ArrowDown");
    await expectAccessible(page, "controls-picker");
    await page.keyboard.press("Escape");
    await page.getByRole("button", { name: "Remove posts.view" }).click();
    await send(page);
    expect((await api("GET", "/roles/clerk")).permissions).toEqual(["orders.refund"]);

    await page.goto(`${server.issuer}/admin/do/roles-update?name=clerk`);
    await api("PUT", "/roles/clerk/permissions/orders.view");
    await fillIn(page, { description: "Mine" });
    await send(page);
    await expectAccessible(page, "controls-conflict");
    await send(page);
    const { description, permissions } = await api("GET", "/roles/clerk");
    expect([description, permissions.sort()]).toEqual(["Mine", ["orders.refund", "orders.view"]]);
  },
  SLOW_MS,
);

test(
  "an app's lists keep what was typed and not yet added",
  async ({ openPage }) => {
    const page = await open(openPage, "/do/clients-create", { permissions: ["clipboard-read", "clipboard-write"] });
    expect(await page.locator("form.stack .field:visible").count()).toBe(6);
    await fillIn(page, { id: "wiki" });
    await page
      .getByRole("textbox", { name: "Redirect URIs", exact: true })
      .fill("https://a.example/, https://b.example/");
    await page.keyboard.press("Enter");
    await page.getByText("Who may use the app").click();
    await picker(page, "Groups that may use the app").fill("staff");
    await option(page, /<b>Everyone/).waitFor();
    await page.keyboard.press("Tab");
    await expectAccessible(page, "controls-app");
    await send(page);
    expect(await api("GET", "/clients/wiki")).toMatchObject({
      redirect_uris: ["https://a.example/", "https://b.example/"],
      access: { groups: ["staff"] },
    });
    await page.getByRole("button", { name: "Copy Client ID" }).click();
    expect(await page.evaluate(() => navigator.clipboard.readText())).toBe("wiki");
  },
  SLOW_MS,
);

test(
  "rows keep the values that are not text, and refuse a repeated key",
  async ({ openPage }) => {
    const attributes = { level: 3, code: "007", on: false, none: null, lines: "a\nb", list: [1, "1"] };
    await api("POST", "/groups", { name: "news", attributes });
    const page = await open(openPage, "/do/groups-update?name=news");
    await page.getByRole("button", { name: "Add row to Attributes" }).click();
    const key = page.getByLabel("Attributes: Key").last();
    await key.fill("level");
    expect(await key.evaluate((input) => input.validationMessage)).toBe("Another row has this key.");
    await key.fill(" quota ");
    await page.getByLabel("Attributes: Type").last().selectOption("Number");
    await page.getByLabel("Attributes: Value").last().fill("2.5");
    await page.getByRole("button", { name: "Add row to Attributes" }).click();
    await key.fill("contractor");
    await page.getByLabel("Attributes: Value").last().fill("true");
    await expectAccessible(page, "controls-rows");
    await send(page);
    expect((await api("GET", "/groups/news")).attributes).toEqual({ ...attributes, quota: 2.5, contractor: true });
  },
  SLOW_MS,
);

test(
  "a provider's map is rows whose roles are picked",
  async ({ openPage }) => {
    const roles = { claim: "teams", map: { a: ["viewer", "author"], b: [] } };
    await api("POST", "/providers", { id: "sso", type: "oidc", issuer: "http://127.0.0.1:9", client_id: "x", roles });
    const page = await open(openPage, "/do/providers-update?id=sso");
    await page.getByRole("button", { name: "Add row to Role mapping" }).click();
    await page.keyboard.type("c");
    await picker(page, "Role mapping: Gives").last().fill("edi");
    await option(page, /editor/).click();
    await expectAccessible(page, "controls-mapping");
    await send(page);
    expect((await api("GET", "/providers/sso")).roles).toEqual({ ...roles, map: { ...roles.map, c: ["editor"] } });
  },
  SLOW_MS,
);

test(
  "a half-filled row of another type does not stop a form, and a picked list is parted at commas",
  async ({ openPage }) => {
    const page = await open(openPage, "/do/providers-create");
    await page.selectOption("select[name=type]", "oidc");
    await page.getByText("Roles and groups").click();
    await page.getByRole("button", { name: "Add row to Role mapping" }).click();
    await page.keyboard.type("Staff");
    await page.selectOption("select[name=type]", "google");
    await fillIn(page, { id: "g", client_id: "x", client_secret: "y" });
    await send(page);
    expect((await api("GET", "/providers/g")).type).toBe("google");

    await page.goto(`${server.issuer}/admin/do/roles-create`);
    await picker(page, "Permissions").fill("posts.view, posts.create");
    await page.keyboard.press("Enter");
    await page.getByRole("button", { name: "Remove posts.create", exact: true }).waitFor();
  },
  SLOW_MS,
);

test(
  "a condition is checked as it is typed, and tried on a user",
  async ({ openPage }) => {
    const page = await open(openPage, "/do/policies-create");
    await fillIn(page, { when: "subject.emial" });
    await page.getByText('Did you mean "email"?').waitFor();
    await fillIn(page, { when: "resource.properties.owner == " });
    await page.getByText("Variables", { exact: true }).click();
    await page.getByRole("button", { name: "Insert subject.id" }).click();
    await page.getByText("The condition is valid.").waitFor();
    await page.getByText("Try it on a user").click();
    await picker(page, "User").fill("Test Au");
    await option(page, /author@example\.com/).click();
    await page.getByLabel("Resource properties").fill('{"owner": "author"}');
    await page.keyboard.press("Enter");
    await page.getByText("It is true for author@example.com.").waitFor();
    await expectAccessible(page, "controls-condition");
  },
  SLOW_MS,
);
