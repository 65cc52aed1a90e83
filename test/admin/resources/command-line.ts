import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ISSUER, NEW_PASSWORD } from "../../accounts/account-server.ts";
import { offeredSecretOf, PATIENTLY, stepOf, userFlowsOn } from "../../accounts/user-flows.ts";
import { PASSWORD } from "../../support/blog-config.ts";
import { createBrowser } from "../../support/browser.ts";
import { totpCode } from "../../support/totp.ts";

export function describeCommandLine(server) {
  const { enrol, givePassword } = userFlowsOn(server);
  const run = (line) => server.run(line.split(" "));

  async function succeed(line) {
    const { code, stdout, stderr } = await run(line);
    expect(code, stderr).toBe(0);
    return stdout;
  }

  describe("the command line", () => {
    test("makes a permission and a user, and gives a role, while the server runs", async () => {
      await server.api.post("/apis", { name: "docs", audience: "urn:example:docs" });
      expect(await succeed("permission create docs.publish --api docs")).toMatch(/^name +docs\.publish$/m);
      const role = await server.addRole({ permissions: ["docs.publish"] });
      await writeFile(join(server.dir, "password"), `${PASSWORD}\n`);
      const user = JSON.parse(
        await succeed("user create typed@example.com --password-file password --email-verified --json"),
      );
      expect(user).toMatchObject({ email: "typed@example.com", email_verified: true });
      const { expires_at } = JSON.parse(await succeed(`--json role assign ${role} typed@example.com --expires 30d`));
      expect((Date.parse(expires_at) - Date.now()) / 86_400_000).toBeCloseTo(30, 1);

      await expect.poll(() => server.allows(user, "docs.publish"), PATIENTLY).toBe(true);
      expect(stepOf((await givePassword({ ...user, password: PASSWORD })).page)).toBe("code");
      const { items } = await server.api.get(`/audit-log?target=${user.id}&action=role.assigned`);
      expect(items).toMatchObject([{ actor_type: "command" }]);
    }, 300_000);

    test("ends with 1 for a failure, and says why", async () => {
      const { code, stdout, stderr } = await run("role assign edtor root@example.com --json");
      expect([code, stderr]).toEqual([1, expect.stringMatching(/no role "edtor".*editor/)]);
      expect(JSON.parse(stdout)).toMatchObject({ error: "invalid_request", fields: [{ field: "role" }] });
    });

    test("ends with 2 for a wrong call", async () => {
      expect(await run("permission create docs.read")).toMatchObject({
        code: 2,
        stdout: "",
        stderr: expect.stringContaining("--api"),
      });
    });

    test("prints a link that lets a locked-out administrator back in, once", async () => {
      const user = await enrol(await server.addUser({ roles: ["gatehouse-admin"] }));
      const recovered = { email: user.email, password: NEW_PASSWORD };
      for (let tries = 0; tries < 5; tries += 1) await givePassword(recovered);
      expect((await givePassword(user)).page.status).toBe(429);

      const [link] = /https:\S+/.exec(await succeed(`user recover ${user.email}`));
      const browser = createBrowser(server);
      const form = await browser.open(link);
      await form.submit({ password: NEW_PASSWORD });
      const again = await form.submit({ password: PASSWORD });
      expect(again.status).toBeGreaterThanOrEqual(400);

      let page = await (await browser.open(`${ISSUER}/admin`)).submit(recovered);
      expect(stepOf(page)).toBe("enrol");
      page = await page.submit({ code: totpCode(offeredSecretOf(page)) });
      page = await page.follow("Continue");
      expect([page.status, page.url.href]).toEqual([200, `${ISSUER}/admin`]);
    });
  });
}
