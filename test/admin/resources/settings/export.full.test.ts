import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { CLIENT_SECRET } from "../../../support/blog-config.ts";
import { createApp } from "../../../support/oauth.ts";
import { startGatehouse } from "../../../support/server.ts";
import { CALLBACK, useAdminServer } from "../admin-server.ts";
import { PROVIDER_SECRET } from "../openapi-document.ts";
import { sampleProvider } from "../sample-requests.ts";

const SMTP_PASSWORD = "what the relay expects";
const NOUNS = ["apis", "roles", "groups", "policies", "organizations", "clients", "providers"];
/** Who owns a thing and when it was made differ between two servers. */
const INCIDENTAL = ["managed_by", "created_at", "sources", "secrets", "member_count"];

const server = useAdminServer({
  amend(config) {
    config.groups = { interns: { members: [{ user: "root", expires_at: "2099-01-31" }] } };
    config.organizations = { acme: { members: { root: ["viewer"] } } };
  },
});

async function stateOf(api) {
  const lists = await Promise.all(NOUNS.map(async (noun) => [noun, (await api.get(`/${noun}?limit=1000`)).items]));
  const { items: roles } = await api.get("/subjects/robot/assignments");
  const state = { ...Object.fromEntries(lists), settings: await api.get("/settings") };
  const robot = roles.map(({ source, ...held }) => held);
  return JSON.parse(
    JSON.stringify({ ...state, robot }, (key, value) => (INCIDENTAL.includes(key) ? undefined : value)),
  );
}

test("the export gives an empty server the same configuration, and takes a running one over unchanged", async () => {
  const { api } = server;
  await api.post("/apis", { name: "notes", audience: "https://notes.example", permissions: ["notes.read"] });
  // biome-ignore lint/suspicious/noTemplateCurlyInString: stored text that looks like a variable must stay text.
  await api.post("/roles", { name: "reader", description: "${PATH} and $${PATH}", permissions: ["notes.*"] });
  await api.post("/organizations", { id: "branch", name: "The Branch" });
  await api.post("/groups", { name: "staff", roles: ["reader"], attributes: { floor: 3, on: "no" } });
  await api.post("/groups", { name: "desk", organization: "branch" });
  await api.post("/policies", { name: "no", effect: "deny", permissions: ["notes.read"], when: "resource.id == '1'" });
  const { secret } = await api.post("/clients", {
    id: "notes",
    type: "web",
    redirect_uris: [CALLBACK],
    access: { groups: ["staff"] },
    claims: { floor: "subject.attributes.floor" },
    lifetimes: { access_token: "5m" },
    refresh_rotation: false,
    organizations: false,
  });
  const robot = await api.post("/clients", { id: "robot", type: "machine", apis: ["notes"] });
  await api.put("/subjects/robot/roles/reader", { organization: "branch", expires_at: "2099-01-31" });
  await api.post("/providers", sampleProvider("corp"));
  await api.patch("/settings", {
    registration: { domains: ["example.com"] },
    lifetimes: { id_token: "10m" },
    branding: { name: "Example", color: "#7a1f5c" },
    mail: { smtp: { host: "127.0.0.1", port: 9, username: "gatehouse", password: SMTP_PASSWORD } },
  });

  const { yaml, variables } = await api.get("/settings/export");
  expect((await server.run(["settings", "export"])).stdout).toBe(yaml);
  const own = { CLIENT_NOTES_SECRET: secret, CLIENT_ROBOT_SECRET: robot.secret, PROVIDER_CORP_SECRET: PROVIDER_SECRET };
  const env = { ...Object.fromEntries(variables.map((name) => [name, CLIENT_SECRET])), ...own, SMTP_PASSWORD };
  for (const value of Object.values(env)) expect(yaml).not.toContain(value);

  const empty = await startGatehouse({ config: yaml, env: { ...env, GATEHOUSE_ISSUER: server.issuer } });
  onTestFinished(() => empty.close());
  const { access_token } = (await createApp(empty, "operator").clientCredentials()).body;
  const headers = { authorization: `Bearer ${access_token}` };
  const copy = { get: async (path) => (await fetch(`${empty.origin}/auth/api/v1${path}`, { headers })).json() };
  expect(await stateOf(copy)).toEqual(await stateOf(api));
  expect(parse((await copy.get("/settings/export")).yaml)).toEqual(parse(yaml));

  await server.writeConfig(yaml);
  const { stdout, stderr } = await server.run(["plan", "--json"], env);
  const { changes, access } = JSON.parse(stdout);
  expect(access, stderr).toEqual([]);
  expect(changes.filter(({ kind }) => !["organization", "client"].includes(kind))).toEqual([]);
  expect((await server.run(["apply"], env)).code).toBe(0);
  expect((await api.get("/settings")).sources).toMatchObject({ registration: "config", "mail.smtp.host": "config" });
  expect((await createApp(server, "robot", { secret: robot.secret }).clientCredentials()).status).toBe(200);
  expect(JSON.parse((await server.run(["plan", "--json"], env)).stdout).changes).toEqual([]);
}, 120_000);
