import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { ISSUER } from "../../accounts/account-server.ts";
import { blogConfig, PASSWORD } from "../../support/blog-config.ts";
import { createMailbox } from "../../support/mailbox.ts";
import { createDeployment } from "../../support/server.ts";
import { APPLE, APPLE_P8 } from "./stand-ins/apple.ts";
import { FACEBOOK } from "./stand-ins/facebook.ts";
import { GOOGLE } from "./stand-ins/google.ts";
import { startStandIns } from "./stand-ins/stand-ins.ts";
import { startUpstreamProvider, UPSTREAM_SECRET } from "./upstream-provider.ts";

export const KINDS = ["google", "apple", "facebook", "staff"];
export const STAFF = { type: "oidc", client_id: "gatehouse", client_secret: UPSTREAM_SECRET, trust_email: true };

/** Someone with an account at a provider. Every provider that can be trusted for an address is trusted for theirs. */
export function newPerson(claims) {
  const sub = randomUUID();
  const picture = `https://pictures.example/${sub}`;
  return { sub, email: `${sub}@gmail.com`, email_verified: true, name: "Test Person", picture, ...claims };
}

/** A server that has Apple's key beside its config file, and reaches the stand-ins in place of the providers. */
export async function serveWithStandIns(standIns, config, env) {
  const deployment = await createDeployment({ withKeys: true, config, env: { ...standIns.env, ...env } });
  await writeFile(join(deployment.dir, APPLE.private_key_file), APPLE_P8);
  const running = await deployment.serve().catch((error) => deployment.close().then(() => Promise.reject(error)));
  return { ...deployment, ...running, mailbox: createMailbox(deployment) };
}

/** One server for the tests of a file, with a provider of each kind and these others. It is filled in before the first. */
export function useFederationServer({ providers: others, registration = "open" } = {}) {
  const providers = { google: GOOGLE, apple: APPLE, facebook: FACEBOOK, staff: STAFF, ...others };
  const server = {
    /** A user with the password of the config file's users. A verified one is as if they had registered. */
    async addUser({ email = newPerson().email, verified = true } = {}) {
      const id = randomUUID();
      await server.sql("insert into subjects values ($1, 'user')", [id]);
      await server.sql("insert into users (id, email, email_verified, email_proved) values ($1, $2, $3, $3)", [
        id,
        email,
        verified,
      ]);
      await server.sql(
        "insert into passwords (user_id, hash) select $1, hash from passwords where user_id = 'author'",
        [id],
      );
      return { id, email, password: PASSWORD };
    },
    grantRole: ({ id }, role) =>
      server.sql("insert into role_assignments (subject_id, role) values ($1, $2)", [id, role]),
    disable: ({ id }) => server.sql("update users set disabled_at = now() where id = $1", [id]),
    findUser: async ({ email }) => (await server.sql("select * from users where email = $1", [email]))[0],
    linksOf: async ({ id }) =>
      (await server.sql("select provider from identities where user_id = $1 order by 1", [id])).map(
        ({ provider }) => provider,
      ),
    lastAudit: async (action) =>
      (await server.sql("select * from audit_log where action = $1 order by id desc limit 1", [action]))[0],
    /** How much there is of all that a sign-in may create. */
    census: () =>
      server.sql(
        `select ${["subjects", "identities", "role_assignments", "browser_sessions"].map((table) => `(select count(*) from ${table}) as ${table}`)}`,
      ),
  };

  beforeAll(async () => {
    const redirectUris = Object.keys(providers).map((name) => `${ISSUER}/federation/${name}/callback`);
    server.standIns = await startStandIns(redirectUris);
    server.upstream = await startUpstreamProvider(redirectUris);
    const config = blogConfig();
    config.clients.vault = { ...config.clients.web, require_second_factor: true };
    config.clients.newsletter = { ...config.clients.web, require_verified_email: true };
    config.settings = { registration, limits: { mails_per_ip: 10_000, failures_per_ip: 10_000 } };
    config.providers = Object.fromEntries(
      Object.entries(providers).map(([name, entry]) => [
        name,
        entry.type === "oidc" ? { ...entry, issuer: server.upstream.issuer } : entry,
      ]),
    );
    Object.assign(server, { config }, await serveWithStandIns(server.standIns, config, { GATEHOUSE_ISSUER: ISSUER }));
  });
  afterEach(() => {
    server.standIns.outage = server.upstream.outage = undefined;
    expect(server.standIns.brokenRules.splice(0), "the providers' rules that were broken").toEqual([]);
  });
  afterAll(async () => {
    server.standIns?.close();
    server.upstream?.close();
    await server.close?.();
  });
  return server;
}
