import { readdir } from "node:fs/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { atOnce, configWith, openSignIn } from "../credentials/throttling/guessing.ts";
import { createBrowser } from "../support/browser.ts";
import { addReplica } from "../support/replicas.ts";
import { createDeployment } from "../support/server.ts";
import { startSmtp } from "../support/smtp.ts";

const PATIENCE = { timeout: 30_000 };
const SMTP_PASSWORD = "hunter2:/@#%";
const CROWD = Array.from({ length: 8 }, (_, index) => `crowd${index}`);
const users = ["author", "patient", "restarted", "gone", "greylisted", "late", "refused", "private", ...CROWD];

let smtp;
let deployment;
let server;
const start = async (env) => {
  server = { ...deployment, ...(await deployment.serve(env)) };
};
beforeAll(async () => {
  smtp = await startSmtp({ user: "mailer@example.com", password: SMTP_PASSWORD });
  const config = configWith(users, { mail: { from_address: "id@example.com", from_name: "Blog, Inc." } });
  deployment = await createDeployment({ withKeys: true, config, env: { SMTP_URL: smtp.url } });
  await start();
});
afterAll(async () => {
  await deployment?.close();
  await smtp?.stop();
});

async function askForReset(id) {
  const page = await (await openSignIn(server)).follow("Forgot");
  expect((await page.submit({ email: `${id}@example.com` })).status).toBe(200);
}

/** A mail that is being sent is put off for longer than one that has just failed. */
const failedOnce = () =>
  expect
    .poll(
      () => deployment.sql("select from mail_outbox where attempts > 0 and next_attempt_at < now() + '45s'"),
      PATIENCE,
    )
    .toHaveLength(1);
const retryNow = () =>
  deployment.sql("update mail_outbox set next_attempt_at = now() where next_attempt_at < now() + '45s'");

async function deliveredTo(id) {
  await expect.poll(() => deployment.sql("select from mail_outbox"), PATIENCE).toEqual([]);
  return smtp.receivedBy(`${id}@example.com`);
}

const dropped = () => deployment.sql("delete from audit_log where action = 'mail.dropped' returning details");

test("mail goes out with authentication, as text and HTML that hold the same working link", async () => {
  await askForReset("author");
  const [mail, ...more] = await deliveredTo("author");
  expect(more).toEqual([]);
  expect(mail).toMatchObject({
    recipients: ["author@example.com"],
    from: { name: "Blog, Inc.", address: "id@example.com" },
    subject: "Reset your password",
    source: expect.stringContaining("multipart/alternative"),
    html: expect.stringContaining(`href="${mail.link}"`),
  });
  expect((await createBrowser(server).open(mail.link)).html).toContain('name="password"');
  expect(await readdir(server.dir)).toEqual(["gatehouse.yaml"]);
});

test("while the mail server is down the page still answers, and the mail waits, sealed, until it is back", async () => {
  await smtp.stop();
  await askForReset("patient");
  await failedOnce();
  const [{ sealed_mail }] = await server.sql("select sealed_mail from mail_outbox");
  expect(sealed_mail.toString("latin1")).not.toMatch(/patient|reset-password/);
  await smtp.start();
  expect(await deliveredTo("patient")).toHaveLength(1);
});

test("a waiting mail outlasts a crash of Gatehouse", async () => {
  await smtp.stop();
  await askForReset("restarted");
  await failedOnce();
  await server.stop("SIGKILL");
  await smtp.start();
  // The crash may have come during a further attempt, whose lease would have to run out.
  await deployment.sql("update mail_outbox set next_attempt_at = now()");
  await start();
  const [mail, ...more] = await deliveredTo("restarted");
  expect(more).toEqual([]);
  expect((await createBrowser(server).open(mail.link)).status).toBe(200);
});

test("a permanent refusal drops the mail at once and is audited, and a temporary one is tried again", async () => {
  smtp.refusals.set("gone@example.com", 550).set("greylisted@example.com", 451);
  await askForReset("gone");
  expect(await deliveredTo("gone")).toEqual([]);
  await expect.poll(dropped, PATIENCE).toEqual([{ details: { kind: "reset_password", attempts: 1 } }]);

  await askForReset("greylisted");
  await failedOnce();
  smtp.refusals.clear();
  await retryNow();
  expect(await deliveredTo("greylisted")).toHaveLength(1);
});

test("a mail is given up once its link has expired", async () => {
  smtp.refusals.set("late@example.com", 451);
  await askForReset("late");
  await server.sql("update mail_outbox set created_at = created_at - interval '60 minutes'");
  await retryNow();
  expect(await deliveredTo("late")).toEqual([]);
  await expect.poll(dropped, PATIENCE).toHaveLength(1);
});

test("a refused SMTP password loses no mail, and is logged without the password or the link", async () => {
  smtp.password = "another";
  await askForReset("refused");
  await failedOnce();
  smtp.password = SMTP_PASSWORD;
  await retryNow();
  expect(await deliveredTo("refused")).toHaveLength(1);
  expect(server.output.stderr).toContain("535");
  expect(server.output.stdout + server.output.stderr).not.toMatch(/hunter2|reset-password/);
});

test("two replicas send each mail once", async () => {
  const replica = await addReplica(server);
  await atOnce(CROWD.length, (index) => askForReset(CROWD[index]));
  for (const id of CROWD) expect(await deliveredTo(id)).toHaveLength(1);
  await replica.stop();
});

test("where TLS is required, a mail server without it gets nothing", async () => {
  await server.stop();
  await start({ SMTP_URL: `${smtp.url}?requireTLS=true` });
  await askForReset("private");
  await failedOnce();
  expect(smtp.receivedBy("private@example.com")).toEqual([]);
});
