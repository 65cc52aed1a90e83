import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { CLIENT_SECRET, PASSWORD } from "../../support/blog-config.ts";
import { reservePort, startDaemon } from "../../support/daemon.ts";
import { SOON } from "../../support/decisions.ts";
import { expectTurnedAway, ISSUER, readGuide, readGuideSettings, signInTo, startGuideServer } from "./guide-server.ts";
import { findInstalled } from "./installed.ts";

const python = findInstalled("python");
const API_TOKEN = "a-token-with-which-the-test-reads-the-hub";
const NAMELESS = { email: "nameless@example.com", password: PASSWORD, groups: ["jupyter-admins"] };

/** The hub and its proxy. The hub could start the proxy itself, but would leave it running after a failure. */
async function startHub(recipe, reserved) {
  const env = { JUPYTERHUB_SECRET: CLIENT_SECRET, CONFIGPROXY_AUTH_TOKEN: "a-token-with-which-the-hub-adds-routes" };
  const proxyApi = await reservePort();
  await proxyApi.release();
  const proxy = await startDaemon({
    program: join(python, "bin/configurable-http-proxy"),
    args: () => ["--ip=127.0.0.1", `--port=${reserved.port}`, "--api-ip=127.0.0.1", `--api-port=${proxyApi.port}`],
    files: () => ({}),
    env,
    reserved,
  });
  const forTest = (port) => `
c.JupyterHub.bind_url = "${proxy.origin}"
c.JupyterHub.hub_bind_url = "http://127.0.0.1:${port}"
c.ConfigurableHTTPProxy.should_start = False
c.ConfigurableHTTPProxy.api_url = "http://127.0.0.1:${proxyApi.port}"
c.JupyterHub.services = [{"name": "test", "api_token": "${API_TOKEN}"}]
c.JupyterHub.load_roles = [{"name": "reader", "scopes": ["read:users"], "services": ["test"]}]`;
  const hub = await startDaemon({
    program: join(python, "bin/jupyterhub"),
    args: () => [],
    files: (port) => ({ "jupyterhub_config.py": recipe + forTest(port) }),
    env,
  }).catch(async (error) => {
    await proxy.close();
    throw error;
  });
  return { origin: proxy.origin, log: hub.log, close: () => hub.close().then(proxy.close) };
}

describe.skipIf(!python)("JupyterHub with OAuthenticator and the documented config", () => {
  let server;
  let hub;
  beforeAll(async () => {
    const reserved = await reservePort();
    const site = { "https://hub.example": `http://127.0.0.1:${reserved.port}` };
    server = await startGuideServer(readGuideSettings("jupyterhub", "JupyterHub", site), { users: [NAMELESS] });
    hub = await startHub(
      readGuide("jupyterhub", "jupyterhub_config.py", { ...site, [ISSUER]: server.issuer }),
      reserved,
    );
    // The hub listens before it has told the proxy where.
    await vi.waitUntil(async () => (await hub.log()).includes("JupyterHub is now running"), SOON);
  });
  afterAll(async () => {
    await hub?.close();
    await server?.close();
  });

  // To the home page, because the default is to start a notebook server.
  const signIn = (name) => signInTo(server, hub, "/hub/oauth_login?next=/hub/home", name);

  async function accountOf(name) {
    const headers = { authorization: `token ${API_TOKEN}` };
    const response = await fetch(`${hub.origin}/hub/api/users/${name}`, { headers });
    const { admin, groups } = await response.json();
    return response.ok ? { admin, groups: groups.toSorted() } : response.status;
  }

  test("a user with only a username, in a nested group, signs in as its administrator", async () => {
    const { visitor, page } = await signIn("maintainer");
    expect([page.status, page.url.href], await hub.log()).toEqual([200, `${hub.origin}/hub/home`]);
    expect(await accountOf("maintainer")).toEqual({
      admin: true,
      groups: ["jupyter-admins", "jupyter-users", "platform-team"],
    });
    expect((await visitor.open("/hub/admin")).status).toBe(200);
  });

  test("a member of the outer group signs in, and is no administrator", async () => {
    const { visitor } = await signIn("member");
    expect(await accountOf("member")).toEqual({ admin: false, groups: ["jupyter-users"] });
    expect((await visitor.open("/hub/admin")).status).toBe(403);
  });

  test.each(["outsider", NAMELESS.email])("%s is turned away by Gatehouse, and the hub gets no code", async (name) => {
    const callbacks = async () => (await hub.log()).split("/hub/oauth_callback?").length;
    const before = await callbacks();
    const { visitor, page } = await signIn(name);
    expectTurnedAway(page, server, "JupyterHub");
    // Again with the session that the password has opened.
    expectTurnedAway(await visitor.open("/hub/oauth_login"), server, "JupyterHub");
    expect(await callbacks()).toBe(before);
    expect(await accountOf(name)).toBe(404);
  });

  test("an administrator whose team leaves the group is none after the next sign-in", async () => {
    await signIn("maintainer");
    await server.moveTeamTo(["jupyter-users"]);
    await expect
      .poll(() => signIn("maintainer").then(() => accountOf("maintainer")), SOON)
      .toEqual({ admin: false, groups: ["jupyter-users", "platform-team"] });
  });
});
