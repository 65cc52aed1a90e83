import { expect, onTestFinished, test } from "vitest";
import { configWith, guess } from "../../credentials/throttling/guessing.ts";
import { signedInBrowser } from "../../support/oauth.ts";
import { hasRedis, startRedis } from "../../support/redis.ts";
import { startGatehouse } from "../../support/server.ts";

test.skipIf(!hasRedis)("a lockout that Redis holds is shown, and looking at it changes nothing", async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.close());
  const config = configWith([{ id: "root", roles: ["gatehouse-admin"] }, "kim"], {
    admin: { require_second_factor: false },
    limits: { failures_per_account_and_ip: 2 },
  });
  const server = await startGatehouse({ config, env: { REDIS_URL: redis.url } });
  onTestFinished(() => server.close());
  const browser = await signedInBrowser(server, "root");
  await guess(server, undefined, "kim", 2);

  const page = await browser.open("/admin/users/kim");
  expect(page.text).toMatch(/Locked until .*the password is refused from/);
  expect((await browser.open("/admin/users")).text.match(/Locked until/g)).toHaveLength(1);
  expect((await guess(server, undefined, "kim", 1))[0].status).toBe(429);

  const { text } = await page.submit({}, "/user-unlock");
  expect(text).toContain("Unlocked kim@example.com.");
  expect(text).not.toContain("Locked until");
});
