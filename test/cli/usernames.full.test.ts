import { expect, test } from "vitest";
import { NEW_PASSWORD, sharePeopleServer } from "../accounts/people-server.ts";
import { PASSWORD } from "../support/blog-config.ts";
import { createBrowser } from "../support/browser.ts";
import { outcomeOf } from "../support/oauth.ts";

const { server, attempt } = sharePeopleServer();

async function run(line) {
  const { code, stdout, stderr } = await server.run([...line.split(" "), "--json"], {
    GATEHOUSE_ISSUER: server.issuer,
  });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

test("commands create, rename and recover a user by username", async () => {
  await run(
    `user create lee@example.com --username lee --given-name Lee --password ${PASSWORD} --must-change-password`,
  );
  expect(await run("user update lee --no-email --username lee2")).toMatchObject({ email: null, username: "lee2" });
  expect(await run("user create --username lee --reuse-username")).toMatchObject({ username: "lee" });
  const page = await createBrowser(server).open((await run("user reset-link lee2")).link);
  expect((await page.submit({ password: PASSWORD })).text).toContain("This is the temporary password");
  await page.submit({ password: NEW_PASSWORD });
  expect(outcomeOf(await attempt("lee2", NEW_PASSWORD))).toBe("code");
});

test("a deleted user's username is free once the deletion is forgotten", async () => {
  await run("user delete kim");
  await run("user forget-deletion kim");
  expect(await run("user create --username kim")).toMatchObject({ username: "kim" });
});
