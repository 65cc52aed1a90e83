import { expect, onTestFinished, test } from "vitest";
import { createDeployment, SECRET, startGatehouse } from "../../../support/server.ts";
import { startSmtp } from "../../../support/smtp.ts";

const LOGIN = { user: "gatehouse", password: "what the relay expects" };

async function start(options) {
  const server = await startGatehouse({ config: { settings: {} }, ...options });
  onTestFinished(() => server.close());
  return server;
}

async function settings(server, ...args) {
  const { code, stdout, stderr } = await server.run(["settings", ...args, "--json"]);
  return { code, stderr, ...JSON.parse(stdout) };
}

async function relay() {
  const smtp = await startSmtp(LOGIN);
  onTestFinished(() => smtp.stop());
  const flags = ["--host", "127.0.0.1", "--port", new URL(smtp.url).port, "--username", LOGIN.user];
  return { ...smtp, flags: [...flags, "--password", LOGIN.password] };
}

test("a command's change reaches every replica, and reads numbers, lists and switches", async () => {
  const server = await start();
  const replicas = [server, await server.serve()];
  expect((await settings(server, "set", "client_registration.enabled", "true")).code).toBe(0);
  for (const { origin } of replicas) {
    const discover = async () => (await fetch(`${origin}/.well-known/openid-configuration`)).json();
    await expect.poll(discover, { timeout: 1000 }).toHaveProperty("registration_endpoint");
  }
  await settings(server, "set", "passwords.required_classes", "digit,upper");
  expect(await settings(server, "set", "sessions.max_per_user", "3")).toMatchObject({
    passwords: { required_classes: ["digit", "upper"] },
    sessions: { max_per_user: 3 },
  });
  expect((await settings(server, "reset", "sessions.max_per_user")).sessions.max_per_user).toBe(1000);
  expect((await settings(server, "set", "sessions.max_per_usr", "3")).stderr).toContain("sessions.max_per_user");
}, 120_000);

test("the file replaces what was stored, never inherits a password, and leaves the default behind", async () => {
  const [server, smtp] = [await start(), await relay()];
  await settings(server, "set", "registration", "open");
  await settings(server, "set-smtp", ...smtp.flags);
  const apply = async (given) => {
    await server.writeConfig({ settings: given });
    return server.run(["apply"]);
  };
  expect((await apply({ mail: { smtp: { host: "localhost", username: "x" } } })).stderr).toContain("password");
  await apply({ registration: { domains: ["example.com"] }, mail: { smtp: { host: "localhost" } } });
  expect((await settings(server, "show")).mail.smtp).toEqual({ host: "localhost", security: "auto" });
  expect(await server.sql("select from settings where sealed_value is not null")).toEqual([]);
  expect((await settings(server, "set", "mail.smtp.port", "9")).stderr).toContain("The config file sets");
  await apply({});
  expect(await settings(server, "show")).toMatchObject({ registration: "closed", sources: {} });
}, 120_000);

test("SMTP_URL wins, is locked, and shows no credentials", async () => {
  const smtp = await relay();
  const server = await start({ env: { SMTP_URL: smtp.url } });
  const shown = await settings(server, "show");
  expect(shown.mail.smtp).toEqual({ host: "127.0.0.1", port: Number(new URL(smtp.url).port), security: "auto" });
  expect(shown.sources["mail.smtp.host"]).toBe("environment");
  expect((await settings(server, "set", "mail.smtp.host", "localhost")).stderr).toContain("SMTP_URL");
  expect((await settings(server, "test-mail", "probe@example.com")).accepted).toBe(true);
}, 120_000);

test("the SMTP password survives a backup and a change of the server's secret", async () => {
  const [server, smtp] = [await start(), await relay()];
  await settings(server, "set-smtp", ...smtp.flags);
  const path = `${server.dir}/backup`;
  expect((await server.run(["export", path])).stderr).not.toContain("error");
  const restored = await createDeployment();
  onTestFinished(() => restored.close());
  expect((await restored.run(["import", "backup", path])).code).toBe(0);
  const sealed = async () => (await restored.sql("select sealed_value from settings where key like '%password'"))[0];
  const before = await sealed();
  const secrets = { GATEHOUSE_SECRET: "n".repeat(40), GATEHOUSE_PREVIOUS_SECRET: SECRET };
  await restored.serve(secrets);
  await expect.poll(sealed, { timeout: 60_000 }).not.toEqual(before);
  const { stdout } = await restored.run(["settings", "test-mail", "probe@example.com", "--json"], secrets);
  expect(JSON.parse(stdout).accepted).toBe(true);
}, 120_000);
