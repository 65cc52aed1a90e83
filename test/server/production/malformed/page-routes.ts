import { randomUUID } from "node:crypto";
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { RESOURCES } from "../../../../src/admin/resources/index.ts";
import { formsOf } from "../../../../src/admin/resources/resource.ts";
import { NEW_PASSWORD, newAddress } from "../../../accounts/account-server.ts";
import { userFlowsOn } from "../../../accounts/user-flows.ts";
import { CALLBACK, newName } from "../../../admin/resources/admin-server.ts";
import { SITE_ROUTES } from "../../../pages/site-routes.ts";
import { PASSWORD } from "../../../support/blog-config.ts";
import { createBrowser } from "../../../support/browser.ts";
import { signedInBrowser } from "../../../support/oauth.ts";

const SOURCE = join(import.meta.dirname, "../../../../src");

export function cookiesOf({ cookies }) {
  return { accept: "text/html", cookie: [...cookies.values()].map(({ name, value }) => `${name}=${value}`).join("; ") };
}

/** The fields and query parameters that the handlers in a folder ask for by name. */
function namesReadIn(folder, reader) {
  const text = globSync(join(SOURCE, folder, "**/*.ts"))
    .sort()
    .map((file) => readFileSync(file, "utf8"));
  const calls = text.join().match(new RegExp(`\\b(${reader})\\([^)]*\\)`, "g")) ?? [];
  return [...new Set(calls.join().match(/(?<=")\w+(?=")/g))];
}
const namesFor = (folder, method) =>
  method === "POST"
    ? namesReadIn(folder, String.raw`form\??\.(get|getAll|has)`)
    : ["ui_locales", ...namesReadIn(folder, "query|queryValue")];

/** A browser on a page: its cookies, and the hidden fields of the page's forms, the CSRF token among them. */
function standingAt({ browser, page }, parameters, fields) {
  const hidden = Object.assign({}, ...page.forms.map((form) => form.fields));
  return { parameters, headers: cookiesOf(browser), fields: { ...hidden, ...fields } };
}

/** Every route of the site's router, each with a way to get to where its handler acts. */
export function pageRoutes(server, upstream) {
  const flows = userFlowsOn(server);
  const { begin, givePassword, signIn, submitAt, linkTo } = flows;
  const at = (path) => server.issuer + path;
  const typed = () => ({ email: newAddress(), password: NEW_PASSWORD, name: "Name", code: "123456" });

  async function leaveForProvider(email) {
    const { browser, page } = await begin();
    const atProvider = await browser.open(`${page.url}/federation/staff`);
    const { action, fields } = await upstream.visit(atProvider.url, { person: { sub: randomUUID(), email } });
    return { browser, action, fields };
  }
  async function arriveFromProvider(email) {
    const { browser, action, fields } = await leaveForProvider(email);
    return { browser, page: await browser.open(`${action}?${new URLSearchParams(fields)}`) };
  }
  async function withPasskey() {
    const user = await server.addUser();
    await server.sql("insert into passkeys values ($1, $1, 'Laptop', '', 0, '{}', false)", [user.id]);
    return user;
  }

  const steps = [
    [/\/(code|second-passkey)$/, async () => givePassword(await withPasskey())],
    [/\/enrol/, async () => givePassword(await server.addUser(), { client: "vault" })],
    [/\/consent$/, async () => givePassword(await server.addUser(), { client: "partner" })],
    [/\/verify/, async () => givePassword(await server.addUser({ email_verified: false }), { client: "newsletter" })],
    [/\/(connect|drop-identity)$/, () => arriveFromProvider()],
    [/./, () => begin()],
  ];
  const links = {
    async "/reset-password"() {
      const { email } = await server.addUser();
      await flows.askForReset(email);
      return email;
    },
    async "/confirm-registration"() {
      const email = newAddress();
      await flows.register({ email });
      return email;
    },
    async "/verify-email"() {
      const user = await server.addUser({ email_verified: false });
      await submitAt((await signIn(user)).browser, at("/account"), {}, "/verify-email");
      return user.email;
    },
    async "/confirm-email"() {
      const email = newAddress();
      await submitAt((await signIn(await server.addUser())).browser, at("/account/email"), { email }, "/email");
      return email;
    },
    async "/confirm-connection"() {
      const email = newAddress();
      await (await arriveFromProvider()).page.submit({ email }, "/connect");
      return email;
    },
  };

  async function prepareStep(path) {
    const visit = await steps.find(([pattern]) => pattern.test(path))[1]();
    const [, uid] = /\/sign-in\/([^/]+)/.exec(visit.page.url.pathname);
    return standingAt(visit, { uid, name: "staff" }, { ...typed(), decision: "allow" });
  }

  async function prepareLink(path) {
    const base = path.replace("/:token", "");
    const url =
      base === "/setup" ? /\S+\/setup\/\S+/.exec(server.output.stdout)[0] : await linkTo(await links[base](), base);
    const browser = createBrowser(server);
    return standingAt({ browser, page: await browser.open(url) }, { token: url.split("/").at(-1) }, typed());
  }

  async function prepareCallback() {
    const { browser, fields } = await leaveForProvider(newAddress());
    return { parameters: { name: "staff" }, fields, headers: cookiesOf(browser) };
  }

  async function prepareAccount() {
    const { browser } = await signIn(await server.addUser());
    const fields = {
      ...typed(),
      current_password: PASSWORD,
      provider: "staff",
      permissions: "posts.view",
      permission: "posts.view",
    };
    return standingAt({ browser, page: await browser.open(at("/account")) }, {}, fields);
  }

  let atConsole;
  async function prepareConsole(parameters, fields) {
    atConsole ??= signedInBrowser(server, "root").then(async (browser) => ({
      browser,
      page: await browser.open(at("/admin/signing-keys")),
    }));
    return standingAt(await atConsole, parameters, fields);
  }

  function consoleForm(method, name, { keys = [], fields = [], section }) {
    async function prepare() {
      const [own, { id: user }] = [newName("own"), await server.addUser()];
      const sound = {
        ...{ ...typed(), id: own, name: own, user, subject: user, owner: user, role: "viewer", api: "spare" },
        ...{ permission: "posts.view", permissions: "posts.view", audience: `urn:${own}`, redirect_uris: CALLBACK },
        ...{ issuer: upstream.issuer, client_id: own, client_secret: own },
      };
      const entries = [
        ...keys.map((key) => [key, key === "id" || key === "name" ? "shown" : sound[key]]),
        ...fields.map((field) => [field.name, field.initial ?? field.choices?.[0]?.[0] ?? soundFor(field)]),
      ];
      function soundFor(field) {
        return field.required || field.name === "redirect_uris" ? sound[field.name] : undefined;
      }
      return prepareConsole({}, { ...Object.fromEntries(entries), confirmed: "1" });
    }
    const names = [...keys, ...fields.map((field) => field.name), "locked", "cell"];
    // Whatever is sent, this one makes keys, which is slow.
    return { method, path: `/admin/do/${name}`, names, prepare, ...(section === "signing-keys" && { share: 0.2 }) };
  }

  return SITE_ROUTES.flatMap(({ method, path }) => {
    const route = {
      method,
      path: path.replace(/[{}]/g, ""),
      isSpent: ({ status }) => method === "POST" && status === 303,
    };
    if (path === "/admin/do/:form") {
      const forms = [...formsOf(RESOURCES)].sort(([first], [second]) => isRemoval(first) - isRemoval(second));
      const each = forms.map(([name, form]) => consoleForm(method, name, form));
      return [
        { ...route, prepare: () => prepareConsole() },
        ...each.map((one) => ({ share: method === "GET" ? 0.3 : 1, ...one })),
      ];
    }
    if (path.startsWith("/admin")) {
      const prepare = () => prepareConsole({ key: "shown", user: "root" }, method === "POST" ? { file: "W10=" } : {});
      return { ...route, names: [...namesFor("admin", method), "cursor"], prepare };
    }
    if (path.startsWith("/account")) {
      const isSpent = ({ headers }) => headers.location?.includes("/oauth/authorize");
      return { ...route, names: namesFor("pages/account", method), prepare: prepareAccount, isSpent };
    }
    if (path.endsWith("/callback"))
      return { ...route, names: ["code", "state", "iss", "error", "user"], prepare: prepareCallback };
    const names = namesFor("pages/sign-in", method);
    if (path.includes(":uid")) return { ...route, names, prepare: () => prepareStep(path) };
    if (path.includes(":token")) return { ...route, names, prepare: () => prepareLink(path), isSpent: undefined };
    return { ...route, names, prepare: () => ({ parameters: { name: "staff" } }) };
  });
}

const isRemoval = (name) => Number(/delete|remove|revoke/.test(name));
