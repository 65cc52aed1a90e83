import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CLIENT_SECRET } from "../../support/blog-config.ts";
import { reservePort, startDaemon } from "../../support/daemon.ts";
import { SOON } from "../../support/decisions.ts";
import { expectTurnedAway, ISSUER, readGuide, readGuideSettings, signInTo, startGuideServer } from "./guide-server.ts";
import { findInstalled } from "./installed.ts";

const folder = findInstalled("oauth2-proxy");

describe.skipIf(!folder)("oauth2-proxy with the documented config", () => {
  const app = createServer(({ headers }, response) => {
    const [id, username, groups] = ["user", "preferred-username", "groups"].map(
      (name) => headers[`x-forwarded-${name}`],
    );
    response.end(JSON.stringify({ id, username, groups: groups?.split(",").toSorted() }));
  });
  let server;
  let proxy;
  beforeAll(async () => {
    await once(app.listen(0, "127.0.0.1"), "listening");
    const reserved = await reservePort();
    const site = { "https://dashboard.example": `http://127.0.0.1:${reserved.port}` };
    server = await startGuideServer(readGuideSettings("oauth2-proxy", "oauth2-proxy", site));
    const recipe = readGuide("oauth2-proxy", "oauth2-proxy.cfg", {
      ...site,
      [ISSUER]: server.issuer,
      ":4180": `:${reserved.port}`,
      ":3000": `:${app.address().port}`,
      '"5m"': '"1s"',
    });
    proxy = await startDaemon({
      program: join(folder, "oauth2-proxy"),
      args: () => ["--config", "oauth2-proxy.cfg"],
      files: () => ({ "oauth2-proxy.cfg": recipe }),
      env: { OAUTH2_PROXY_CLIENT_SECRET: CLIENT_SECRET, OAUTH2_PROXY_COOKIE_SECRET: "0123456789abcdef".repeat(2) },
      reserved,
    });
  });
  afterAll(async () => {
    await proxy?.close();
    await server?.close();
    app.close();
  });

  const signIn = (name) => signInTo(server, proxy, "/", name);

  test("tells the app the id, the name and the nested groups of a user who has no email address", async () => {
    const { page } = await signIn("maintainer");
    expect(page.status, await proxy.log()).toBe(200);
    expect(JSON.parse(page.html)).toEqual({
      id: "id-maintainer",
      username: "maintainer",
      groups: ["dashboard-users", "platform-team"],
    });
  });

  test("an outsider is turned away by Gatehouse, and the proxy stays shut", async () => {
    const { visitor, page } = await signIn("outsider");
    expectTurnedAway(page, server, "Dashboard");
    expect((await visitor.atApp.send("/oauth2/auth")).status).toBe(401);
  });

  test("its refreshes bring a change of groups to an open session, and end one that has lost access", async () => {
    const { visitor } = await signIn("maintainer");
    await server.moveTeamTo(["dashboard-users", "visitors"]);
    await expect.poll(async () => (await visitor.atApp.send("/")).html, SOON).toContain("visitors");

    await server.moveTeamTo([]);
    await expect.poll(async () => (await visitor.atApp.send("/")).status, SOON).toBe(302);
    expectTurnedAway(await visitor.open("/"), server, "Dashboard");
  });
});
