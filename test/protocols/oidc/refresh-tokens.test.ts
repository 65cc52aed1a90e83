import pg from "pg";
import { describe, expect, test } from "vitest";
import { blogConfig } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { auditedDuring, shareServer } from "../../support/file-server.ts";
import { claimsOf, createApp, outcomeOf, signedInBrowser, verdictOf } from "../../support/oauth.ts";
import { raceToWrite } from "../../support/race.ts";

const DAY = 86_400;
const scope = "openid offline_access";
const server = shareServer({ config: blogConfig() });
const web = createApp(server);

const refreshed = async (tokens, app = web) => verdictOf(await app.refresh(tokens.refresh_token));
const updateRow = (tokens, change) =>
  server.sql(`update tokens set ${change} where hash = sha256($1)`, [Buffer.from(tokens.refresh_token)]);
const ageUse = (tokens, seconds) => updateRow(tokens, `consumed_at = consumed_at - interval '${seconds} seconds'`);
const ageChain = (tokens, days) =>
  updateRow(tokens, `payload = payload || jsonb_build_object('iiat', (payload->'iiat')::bigint - ${days * DAY})`);

/** Moves every stored time of a chain back, as if so many days had passed. */
async function letDaysPass(tokens, days) {
  const earlier = (claim) => `'${claim}', (payload->'${claim}')::bigint - ${days * DAY}`;
  const change = (...claims) =>
    `expires_at = expires_at - interval '${days} days', payload = payload || jsonb_build_object(${claims.map(earlier)})`;
  await updateRow(tokens, change("iat", "exp", "iiat"));
  await server.sql(`update grants set ${change("iat", "exp")} where id = $1`, [claimsOf(tokens).grant_id]);
}

describe("rotation", () => {
  test.each([
    ["web", {}],
    ["spa", { secret: null }],
  ])("gives the client %s a new token at each use", async (id, options) => {
    const app = createApp(server, id, options);
    const seen = [(await app.signIn({ scope })).refresh_token];
    while (seen.length < 4) seen.push((await app.refresh(seen.at(-1))).body.refresh_token);
    expect(new Set(seen.filter(Boolean)).size).toBe(4);
  });

  test("lets two tabs refresh at once, and both go on", async () => {
    const { refresh_token } = await web.signIn({ scope });
    const refresh = () => web.refresh(refresh_token);
    for (const { body } of await raceToWrite(server, "tokens", [refresh, refresh])) {
      expect(await refreshed(body)).toBe("200");
    }
  });

  test("counts ten seconds of grace from the first use, not the latest", async () => {
    const tokens = await web.signIn({ scope });
    await web.refresh(tokens.refresh_token);
    await ageUse(tokens, 5);
    expect(await refreshed(tokens)).toBe("200");
    await ageUse(tokens, 5);
    expect(await refreshed(tokens)).toBe("400 invalid_grant");
  });

  test("takes a later reuse for theft: it ends that chain alone, and is audited", async () => {
    const browser = createBrowser(server);
    const stolen = await web.signIn({ browser, scope });
    const sibling = await web.signIn({ browser, scope });
    const { body: latest } = await web.refresh(stolen.refresh_token);
    await ageUse(stolen, 11);

    const audited = await auditedDuring(server, async () => expect(await refreshed(stolen)).toBe("400 invalid_grant"));
    expect(audited).toMatchObject([{ action: "refresh_token.reused", target_id: "author", client_id: "web" }]);
    expect(await refreshed(latest)).toBe("400 invalid_grant");
    expect(verdictOf(await web.userinfo(latest.access_token))).toBe("401 invalid_token");
    expect(await refreshed(sibling)).toBe("200");
  });

  test("does not spend a token on a request that is refused", async () => {
    const tokens = await web.signIn({ scope });
    expect(await refreshed(tokens, createApp(server, "partner"))).toBe("400 invalid_grant");
    expect(verdictOf(await web.refresh(tokens.refresh_token, { scope: "email" }))).toBe("400 invalid_scope");
    await ageUse(tokens, 11);
    expect(await refreshed(tokens)).toBe("200");
  });

  test("does not spend a token on a write that stalls until the client has had a 503", async ({ onTestFinished }) => {
    const tokens = await web.signIn({ scope });
    const gate = new pg.Client(server.databaseUrl);
    await gate.connect();
    onTestFinished(() => gate.end());
    await gate.query("begin; lock table tokens in exclusive mode");
    expect(await refreshed(tokens)).toBe("503 temporarily_unavailable");
    await gate.query("commit");
    // Locks are granted in turn, so this one comes when the stalled write has run and ended.
    await gate.query("begin; lock table tokens in exclusive mode; commit");

    await ageUse(tokens, 11);
    expect(await refreshed(tokens)).toBe("200");
  });
});

test("a refresh may repeat address and phone, and does not gain them if the sign-in lacked them", async () => {
  const asked = `${scope} address phone`;
  const { refresh_token } = await web.signIn({ scope });
  const { status, body } = await web.refresh(refresh_token, { scope: asked });
  expect([status, body.scope]).toEqual([200, scope]);
  expect(claimsOf(body).permissions).toEqual(["posts.create", "posts.view"]);
});

test("one device's sign-in, sign-out and revocation leave another's tokens and session alone", async () => {
  const [laptop, phone] = [createBrowser(server), createBrowser(server)];
  const onLaptop = await web.signIn({ browser: laptop, scope });
  const onPhone = await web.signIn({ browser: phone, scope });
  await (await phone.open("/oauth/logout")).submit();
  await web.revoke(onPhone.refresh_token);

  expect(await refreshed(onPhone)).toBe("400 invalid_grant");
  expect(verdictOf(await web.userinfo(onLaptop.access_token))).toBe("200");
  expect(await refreshed(onLaptop)).toBe("200");
  expect(outcomeOf(await laptop.open(web.authorize().url))).toBe("code");
});

describe("a chain", () => {
  test("goes on for months while it is used", async () => {
    let tokens = await web.signIn({ scope });
    for (let month = 0; month < 4; month += 1) {
      await letDaysPass(tokens, 29);
      const answer = await web.refresh(tokens.refresh_token);
      expect(verdictOf(answer)).toBe("200");
      tokens = answer.body;
    }
  });

  test("ends after thirty days without use", async () => {
    const tokens = await web.signIn({ scope });
    await letDaysPass(tokens, 31);
    expect(await refreshed(tokens)).toBe("400 invalid_grant");
  });

  test("gives no token that lasts past a year from the sign-in", async () => {
    const tokens = await web.signIn({ scope });
    const { iat: signedInAt } = await web.introspect(tokens.refresh_token);
    await ageChain(tokens, 364);
    const { body } = await web.refresh(tokens.refresh_token);
    expect((await web.introspect(body.refresh_token)).exp - signedInAt).toBeCloseTo(DAY, -1);
  });

  test("that is older than the limit gives nothing, even for a token that has time left", async () => {
    const tokens = await web.signIn({ scope });
    await ageChain(tokens, 366);
    expect(await refreshed(tokens)).toBe("400 invalid_grant");
  });
});

describe("offline_access", () => {
  test("needs neither prompt=consent nor a consent page in a first-party app", async () => {
    const request = web.authorize({ scope });
    const { body } = await request.redeem(await (await signedInBrowser(server)).open(request.url));
    expect(body).toMatchObject({ scope, refresh_token: expect.any(String) });
  });

  test("is what gives a refresh token", async () => {
    expect(await web.signIn()).not.toHaveProperty("refresh_token");
  });

  test.each(["web", "partner"])("outlives the browser session for the client %s", async (id) => {
    const app = createApp(server, id);
    const browser = createBrowser(server);
    const beforeSignOut = await app.signIn({ browser, scope });
    await (await browser.open("/oauth/logout")).submit();
    const beforeExpiry = await app.signIn({ browser, scope });
    await server.sql("delete from browser_sessions; delete from short_lived");
    for (const tokens of [beforeSignOut, beforeExpiry]) expect(await refreshed(tokens, app)).toBe("200");
  });
});
