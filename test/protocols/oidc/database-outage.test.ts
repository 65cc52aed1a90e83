import { afterAll, beforeAll, beforeEach, expect, test, vi } from "vitest";
import { isBackgroundPoll, isCatalogPoll } from "../../../bench/query-counter.ts";
import { blogConfig } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { startDatabaseRelay } from "../../support/database-relay.ts";
import { createApp, credentialsOf, outcomeOf, signedInBrowser, verdictOf } from "../../support/oauth.ts";
import { createDeployment } from "../../support/server.ts";

const UNAVAILABLE = "503 temporarily_unavailable";
const PATIENTLY = { timeout: 60_000, interval: 200 };
const scope = "openid offline_access";

const server = {};
let deployment;
let relay;
beforeAll(async () => {
  deployment = await createDeployment({ withKeys: true, config: blogConfig() });
  relay = await startDatabaseRelay(deployment.databaseUrl);
  Object.assign(server, await deployment.serve({ DATABASE_URL: relay.url }));
  // The last statement of the purge with which a server starts.
  await vi.waitFor(() => expect(relay.statements.join()).toContain('delete from "audit_log"'), PATIENTLY);
});
afterAll(async () => {
  await deployment?.close();
  await relay?.close();
});

const [web, indexer] = ["web", "indexer"].map((id) => createApp(server, id));
const statusAt = async (path) => (await fetch(server.origin + path)).status;

async function recover() {
  relay.mend();
  // The second poll begins only once the first has confirmed the catalog.
  const seen = relay.statements.length;
  await expect.poll(() => relay.statements.slice(seen).filter(isCatalogPoll).length, PATIENTLY).toBeGreaterThan(1);
  await expect.poll(() => statusAt("/readyz"), PATIENTLY).toBe(200);
}
beforeEach(recover);

test("a warm client-credentials request makes no query", async () => {
  const { body } = await indexer.clientCredentials();
  const queriesOf = async (act) => {
    const seen = relay.statements.length;
    await act();
    return relay.statements.slice(seen).filter((statement) => !isBackgroundPoll(statement));
  };
  const issueMany = async () => {
    for (let count = 0; count < 50; count += 1) {
      expect(verdictOf(await indexer.clientCredentials(count % 2 ? { scope: "posts.view" } : {}))).toBe("200");
    }
  };
  expect(await queriesOf(issueMany)).toEqual([]);
  // The relay does see a query where there is one.
  expect(await queriesOf(() => indexer.introspect(body.access_token))).toContainEqual(
    expect.stringContaining("revoked_jwts"),
  );
});

test("an unknown address takes the same queries as a wrong password", async () => {
  const page = await createBrowser(server).open(web.authorize().url);
  const queries = [];
  for (const email of ["author@example.com", "nobody@example.com"]) {
    const seen = relay.statements.length;
    await page.submit({ email, password: "not-the-password" });
    queries.push(
      relay.statements.slice(seen).filter((statement) => !isBackgroundPoll(statement) && /^\s*select/.test(statement)),
    );
  }
  expect(queries[0]).toContainEqual(expect.stringContaining("passwords"));
  expect(queries[1]).toEqual(queries[0]);
});

test.each(["cut", "stall"])(
  "when connections %s, apps get 503, and their codes and tokens work afterwards",
  async (fail) => {
    const browser = await signedInBrowser(server);
    const { access_token: token, refresh_token } = await web.signIn({ browser, scope });
    const request = web.authorize();
    const callback = await browser.open(request.url);
    const callAll = () =>
      Promise.all([
        request.redeem(callback),
        web.refresh(refresh_token),
        web.userinfo(token),
        web.post("/oauth/introspect", { token }),
      ]);

    relay[fail]();
    const [answers, revocation] = await Promise.all([callAll(), web.revoke(token)]);
    for (const answer of [...answers, revocation]) {
      expect([verdictOf(answer), answer.headers.get("retry-after")]).toEqual([UNAVAILABLE, "5"]);
      expect(answer.headers.get("www-authenticate")).toBe(null);
    }
    await recover();
    expect((await callAll()).map(verdictOf)).toEqual(Array(4).fill("200"));
  },
);

test("a browser gets a page that says to wait, no error goes to the app, and nobody is signed out", async () => {
  const [signedIn, newcomer] = [await signedInBrowser(server), createBrowser(server)];
  const form = await newcomer.open(web.authorize().url);
  const signOut = await signedIn.open("/oauth/logout");

  relay.cut();
  for (const page of [
    await signedIn.open(web.authorize().url),
    await signedIn.open(web.authorize({ prompt: "none", response_mode: "form_post" }).url),
    await signedIn.open("/oauth/logout"),
    await signOut.submit(),
    await newcomer.open(web.authorize().url),
    await newcomer.open(form.url),
    await form.submit(credentialsOf("author")),
  ]) {
    expect(page).toMatchObject({ status: 503, left: false, text: expect.stringContaining("Not available just now") });
  }
  await recover();
  expect(outcomeOf(await signedIn.open(web.authorize().url))).toBe("code");
  expect(outcomeOf(await form.submit(credentialsOf("author")))).toBe("code");
});

test("machine tokens ride out a short outage and stop in a long one, while keys and discovery go on", async () => {
  relay.cut();
  expect(verdictOf(await indexer.clientCredentials())).toBe("200");
  expect(await statusAt("/readyz")).toBe(503);
  await expect.poll(async () => verdictOf(await indexer.clientCredentials()), PATIENTLY).toBe(UNAVAILABLE);
  expect(outcomeOf(await createBrowser(server).open(web.authorize().url))).toBe(503);
  for (const path of ["/healthz", "/oauth/jwks", "/.well-known/openid-configuration"])
    expect(await statusAt(path)).toBe(200);
  await recover();
  expect(verdictOf(await indexer.clientCredentials())).toBe("200");
});
