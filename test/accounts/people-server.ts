import { beforeAll } from "vitest";
import { blogConfig, CLIENT_SECRET, PASSWORD } from "../support/blog-config.ts";
import { createBrowser } from "../support/browser.ts";
import { shareServer } from "../support/file-server.ts";
import { createApp } from "../support/oauth.ts";

export const NEW_PASSWORD = "violet-lantern-harbour-77";
export const TERMS = "https://example.com/terms";

export function peopleConfig() {
  const config = blogConfig();
  const machine = { type: "machine", secret: CLIENT_SECRET, apis: ["gatehouse"] };
  config.clients.operator = { ...machine, roles: ["gatehouse-admin"] };
  config.clients.helpdesk = { ...machine, permissions: ["gatehouse.users.update", "gatehouse.users.create"] };
  config.clients.strict = { ...config.clients.web, require_verified_email: true };
  config.users.push(
    { username: "Kim", given_name: "Kim", family_name: "Sample", password: PASSWORD },
    { username: "boss", password: PASSWORD, roles: ["gatehouse-admin"] },
    { username: "newcomer", password: PASSWORD, must_change_password: true },
  );
  config.organizations = { acme: { members: { kim: ["editor"] } } };
  config.tests = [{ subject: { username: "kim" }, permission: "posts.view", expect: "allow" }];
  Object.assign(config.settings, {
    registration: "open",
    registration_form: { username: "required", names: "required", terms_url: TERMS },
    admin: { require_second_factor: false },
    limits: { failures_per_ip: 1000, mails_per_ip: 1000 },
  });
  return config;
}

/** A server whose users have usernames. `api` calls as a full administrator, and `helpdesk` as a limited one. */
export function sharePeopleServer(config = peopleConfig(), env = {}) {
  const server = shareServer({ config, env });
  const tokens = {};
  beforeAll(async () => {
    for (const id of ["operator", "helpdesk"])
      tokens[id] = (await createApp(server, id).clientCredentials()).body.access_token;
  });
  const callAs = (id) => async (method, path, body) => {
    const headers = { authorization: `Bearer ${tokens[id]}`, "content-type": "application/json" };
    const response = await fetch(`${server.origin}/api/v1${path}`, { method, headers, body: JSON.stringify(body) });
    const text = await response.text();
    return { status: response.status, text, body: text ? JSON.parse(text) : undefined };
  };
  const begin = (params, client = "web") => createBrowser(server).open(createApp(server, client).authorize(params).url);
  const attempt = async (email, password = PASSWORD, client = "web") =>
    (await begin({}, client)).submit({ email, password });
  return { server, api: callAs("operator"), helpdesk: callAs("helpdesk"), begin, attempt };
}
