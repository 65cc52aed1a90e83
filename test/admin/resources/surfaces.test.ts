import { describe, expect, test } from "vitest";
import { ACCOUNT, stepOf } from "../../accounts/user-flows.ts";
import { letTimePass } from "../../credentials/throttling/guessing.ts";
import { createBrowser } from "../../support/browser.ts";
import { CALLBACK, useAdminServer } from "./admin-server.ts";
import { describeCommandLine } from "./command-line.ts";
import { describeConsole } from "./console.ts";

const LIMIT = 60;
const app = (name, keys) => ({ type: "spa", name, first_party: true, redirect_uris: [CALLBACK], ...keys });

const server = useAdminServer({
  settings: { admin: { requests_per_minute: LIMIT } },
  amend({ clients, roles }) {
    clients.till = app("Till", { apis: ["shop"], url: "https://till.example/start" });
    clients.wiki = app("Wiki", { redirect_uris: ["https://wiki.example/callback"] });
    roles.viewer.landing_url = "https://blog.example/";
    roles.cashier = { permissions: ["orders.view"], landing_url: "https://till.example/" };
    roles.manager = { inherits: ["cashier"], landing_url: "https://till.example/office" };
    roles.trainee = { inherits: ["cashier"] };
  },
});

describeConsole(server);
describeCommandLine(server);

async function signInAt(address, { email, password }) {
  return (await createBrowser(server).open(address)).submit({ email, password });
}

test("/account lists the operator's apps in which the user can do something", async () => {
  const appsOf = async (user) => {
    const { links } = await signInAt(ACCOUNT, user);
    const outside = links.filter(({ url }) => !url.href.startsWith(server.issuer));
    return Object.fromEntries(outside.map(({ label, url }) => [label, url.href]));
  };
  const user = await server.addUser();
  const forAll = { Blog: "http://127.0.0.1:9/", spa: "http://127.0.0.1:9/", Wiki: "https://wiki.example/" };
  expect(await appsOf(user)).toEqual(forAll);
  await server.api.post("/organizations", { id: "branch" });
  await server.api.put(`/subjects/${user.id}/roles/cashier`, { organization: "branch" });
  expect(await appsOf(user)).toEqual({ ...forAll, Till: "https://till.example/start" });
});

describe("a direct sign-in", () => {
  test.each([
    [[], "https://blog.example/"],
    [["cashier"], "https://till.example/"],
    [["trainee"], "https://till.example/"],
    [["cashier", "manager"], "https://till.example/office"],
  ])("with the default role and %j ends at %s", async (roles, landing) => {
    expect((await signInAt(`${server.issuer}/sign-in`, await server.addUser({ roles }))).url.href).toBe(landing);
  });

  test("ends at the account where no role names a page", async () => {
    const user = await server.addUser();
    await server.api.delete(`/subjects/${user.id}/roles/viewer`);
    expect(stepOf(await signInAt(`${server.issuer}/sign-in`, user))).toBe("account");
  });
});

test("a caller's tokens and keys share one limit a minute, which leaves other callers alone", async () => {
  const client = await server.addMachine("gatehouse-admin");
  const { key } = await server.api.post("/api-keys", {
    owner: client.id,
    name: "Script",
    permissions: ["gatehouse.*"],
  });
  const callers = [await server.callerAs(client), server.callerWith({ "x-api-key": key })];
  const answers = await Promise.all(
    Array.from({ length: LIMIT + 4 }, (_, index) => callers[index % 2].send("GET", "/branding")),
  );
  const refused = answers.filter(({ status }) => status !== 200);
  expect(refused.map(({ status }) => status)).toEqual([429, 429, 429, 429]);
  expect(Number(refused[0].headers.get("retry-after"))).toSatisfy((seconds) => seconds >= 1 && seconds <= 60);
  await server.api.get("/branding");
  await letTimePass(server, 60);
  await callers[0].get("/branding");
});
