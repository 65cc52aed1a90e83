import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { stepOf } from "../../accounts/user-flows.ts";
import { createBrowser } from "../../support/browser.ts";
import { claimsOf, createApp } from "../../support/oauth.ts";
import { CALLBACK, newName } from "../resources/admin-server.ts";

/** Of the password `password`, at bcrypt's lowest cost. */
export const HASH = "$2y$04$VBOaaGCLV9WvALtzIcDxL.0jBHdgDzF4T45L.Ok9vR36LDY5dkwHy";

export const base64 = (content) => Buffer.from(content).toString("base64");

/** Each problem as `line: reason`. */
export const problemsOf = ({ problems }) => problems.map(({ line, reason }) => `${line}: ${reason}`);

export const notesOf = ({ notes }) => notes.map((note) => note.message ?? note).join("\n");

/** One key of each record of a dry run, by id. */
export const byId = ({ records }, key) => Object.fromEntries(records.map((record) => [record.id, record[key]]));

export function importsOn(server) {
  /** Writes files into a new folder. What is neither text nor bytes is written as JSON. */
  async function folderOf(files) {
    const folder = join(server.dir, newName("source"));
    for (const [name, content] of Object.entries(files)) {
      await mkdir(dirname(join(folder, name)), { recursive: true });
      const isRaw = typeof content === "string" || Buffer.isBuffer(content);
      await writeFile(join(folder, name), isRaw ? content : JSON.stringify(content, null, 2));
    }
    return folder;
  }

  /** Runs `gatehouse import`, and gives its report with its exit `code` and its `stderr`. */
  async function run(args, env) {
    const { code, stdout, stderr } = await server.run(["import", ...args, "--json"], env);
    return { code, stderr, ...(stdout.trim() && JSON.parse(stdout)) };
  }

  async function succeed(args, env) {
    const report = await run(args, env);
    expect(report.code, report.stderr + JSON.stringify(report.problems)).toBe(0);
    return report;
  }

  /** A new first-party app of an API. */
  async function appFor(api) {
    const given = { id: newName("app"), type: "web", first_party: true, apis: [api], redirect_uris: [CALLBACK] };
    const { id, secret } = await server.api.post("/clients", given);
    return createApp(server, id, { secret });
  }

  /** The `step` that a password and perhaps a code lead to, and the access token's `claims` if that is the end. */
  async function signIn({ email, password, code }, app = createApp(server), params = {}) {
    const request = app.authorize(params);
    let page = await (await createBrowser(server).open(request.url)).submit({ email, password });
    if (code !== undefined) {
      expect(stepOf(page)).toBe("second-factor");
      page = await page.submit({ code });
    }
    const step = stepOf(page);
    return { step, claims: step === "code" ? claimsOf((await request.redeem(page)).body) : undefined };
  }

  return {
    folderOf,
    fileOf: async (name, content) => join(await folderOf({ [name]: content }), name),
    run,
    succeed,
    appFor,
    signIn,
    upload: (content, more) => server.api.post("/user-imports", { file: base64(content), ...more }),
    hashOf: async (email) =>
      (await server.sql("select hash from passwords join users on id = user_id where email = $1", [email]))[0]?.hash,
  };
}
