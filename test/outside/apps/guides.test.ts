import { readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { PASSWORD } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { createApp, idClaimsOf } from "../../support/oauth.ts";
import {
  credentialsFor,
  expectTurnedAway,
  readGuide,
  readGuideSettings,
  startGuideServer,
  userNamed,
} from "./guide-server.ts";

/** Each guide's file, and the name that it gives its app. */
const APPS = {
  "argo-cd": "Argo CD",
  django: "Django",
  gitea: "Gitea",
  grafana: "Grafana",
  immich: "Immich",
  jupyterhub: "JupyterHub",
  kubernetes: "Kubernetes",
  nextcloud: "Nextcloud",
  "oauth2-proxy": "oauth2-proxy",
  outline: "Outline",
  proxmox: "Proxmox VE",
  "spring-security": "Spring Security",
  vault: "Vault",
};

const settings = { apis: {}, roles: {}, groups: {}, clients: {} };
for (const [guide, app] of Object.entries(APPS))
  for (const [section, entries] of Object.entries(readGuideSettings(guide, app)))
    Object.assign(settings[section], entries);
const everyApp = Object.keys(settings.groups).filter((name) => name.endsWith("-users"));
// A name that means something to Nextcloud.
settings.groups.admin = {};

const withAddress = (username, groups, more) => ({
  ...userNamed(username, groups),
  email: `${username}@example.com`,
  email_verified: true,
  ...more,
});
const users = [
  withAddress("owner", ["platform-team"], { attributes: { photos_gib: 200 } }),
  withAddress("colleague", [...everyApp, "admin"]),
  withAddress("editor", ["grafana-editors"]),
  withAddress("stranger", ["admin"]),
  withAddress("unverified", everyApp, { email_verified: false }),
  { email: "nameless@example.com", email_verified: true, password: PASSWORD, groups: everyApp },
];

let server;
beforeAll(async () => {
  server = await startGuideServer(settings, { users });
});
afterAll(() => server?.close());

function appOf(id, redirectUri = settings.clients[id].redirect_uris[0]) {
  return createApp(server, id, { redirectUri, secret: settings.clients[id].secret ?? null });
}

/** Signs in with a new browser, and returns the page at which that stops. */
async function arrive(id, name) {
  return (await createBrowser(server).open(appOf(id).authorize().url)).submit(credentialsFor(name));
}

/** Apps differ in whether they read the ID token or userinfo, so both must hold the claims. */
async function expectClaims(id, scope, name, claims) {
  const app = appOf(id);
  const tokens = await app.signIn({ ...credentialsFor(name), scope });
  expect(idClaimsOf(tokens)).toMatchObject(claims);
  expect((await app.userinfo(tokens.access_token)).body).toMatchObject(claims);
  return tokens;
}

/** The scopes that a block of a guide has its app request. */
function scopeIn(guide, block, pattern) {
  return [...new Set(["openid", ...pattern.exec(readGuide(guide, block))[1].split(/[ ,]+/)])].join(" ");
}

const including = (...groups) => ({ groups: expect.arrayContaining(groups) });

test("every guide is among those that are tested here", () => {
  const pages = readdirSync(join(import.meta.dirname, "../../../docs/guides/apps"));
  expect(pages.toSorted()).toEqual(["README", ...Object.keys(APPS)].map((name) => `${name}.md`).toSorted());
});

test("the guides' settings fit in one config file, with no warning", async () => {
  const { code, stdout, stderr } = await server.run(["plan"]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).not.toMatch(/warning/i);
});

describe.each(Object.entries(settings.clients))("the client %s", (id, client) => {
  test("gets tokens for a member at each of its redirect URIs", async () => {
    for (const uri of client.redirect_uris)
      expect(idClaimsOf(await appOf(id, uri).signIn(credentialsFor("colleague"))).sub).toBe("id-colleague");
  });

  test("turns an outsider away", async () => {
    expectTurnedAway(await arrive(id, "stranger"), server, client.name);
  });
});

test.each(["gitea", "grafana", "immich", "outline"])("%s gets no code for an unverified address", async (id) => {
  expect((await arrive(id, "unverified")).left).toBe(false);
});

test("Argo CD gets the groups, in its web interface and its command line", async () => {
  const scope = scopeIn("argo-cd", "argocd-cm", /requestedScopes: \[(.*)\]/);
  for (const id of ["argocd", "argocd-cli"])
    await expectClaims(id, scope, "maintainer", including("argocd-admins", "argocd-users"));
});

test("Gitea gets a username, an address and the groups", async () => {
  await expectClaims("gitea", scopeIn("gitea", "On the Gitea server", /--scopes "(.*)"/), "owner", {
    preferred_username: "owner",
    email: "owner@example.com",
    ...including("gitea-admins", "gitea-users"),
  });
});

test.each([
  ["owner", "Admin"],
  ["editor", "Editor"],
  ["colleague", "Viewer"],
])("Grafana gets a login, an address and a refresh token for %s, and the role %s", async (name, role) => {
  const claims = { preferred_username: name, email: `${name}@example.com`, grafana_role: role };
  const tokens = await expectClaims("grafana", scopeIn("grafana", "grafana.ini", /^scopes = (.*)/m), name, claims);
  expect(idClaimsOf((await appOf("grafana").refresh(tokens.refresh_token)).body)).toMatchObject(claims);
});

test.each([
  ["owner", "admin", 200],
  ["colleague", "user", 50],
])("Immich gets for %s the role %s, and a quota of %i as a number", async (name, immich_role, immich_quota) => {
  const claims = { preferred_username: name, email: `${name}@example.com`, immich_role, immich_quota };
  await expectClaims("immich", "openid email profile", name, claims);
});

test("Nextcloud gets only its own groups, and `admin` only for its administrators", async () => {
  const scope = scopeIn("nextcloud", "On the Nextcloud server", /--scope="(.*)"/);
  const tokens = await expectClaims("nextcloud", scope, "maintainer", including("admin"));
  expect(idClaimsOf(tokens).groups.toSorted()).toEqual(["admin", "nextcloud-admins", "nextcloud-users"]);
  await expectClaims("nextcloud", scope, "colleague", { groups: ["nextcloud-users"] });
});

test("Outline gets an address, and something to call a user who has no name", async () => {
  const scope = scopeIn("outline", "Outline's .env", /^OIDC_SCOPES=(.*)/m);
  await expectClaims("outline", scope, "colleague", {
    email: "colleague@example.com",
    preferred_username: "colleague",
  });
  await expectClaims("outline", scope, "nameless@example.com", { preferred_username: "nameless@example.com" });
});

test("Proxmox gets a username and the groups, and no user who has no username", async () => {
  const scope = scopeIn("proxmox", "On a Proxmox node", /--scopes "(.*)"/);
  await expectClaims("proxmox", scope, "maintainer", {
    preferred_username: "maintainer",
    ...including("proxmox-admins"),
  });
  expectTurnedAway(await arrive("proxmox", "nameless@example.com"), server, "Proxmox VE");
});

test("Vault gets the groups as a list", async () => {
  const scope = scopeIn("vault", "With a Vault token that may manage auth methods and identities", /oidc_scopes=(\S+)/);
  await expectClaims("vault", scope, "maintainer", { sub: "id-maintainer", ...including("vault-admins") });
});
