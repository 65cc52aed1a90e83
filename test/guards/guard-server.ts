import { afterAll, beforeAll } from "vitest";
import { ISSUER, NEW_PASSWORD, newAddress } from "../accounts/account-server.ts";
import { CALLBACK, useAdminServer } from "../admin/resources/admin-server.ts";
import { federatedFlowsOn } from "../credentials/federation/federated-flows.ts";
import { newPerson, STAFF } from "../credentials/federation/federation-server.ts";
import { startUpstreamProvider } from "../credentials/federation/upstream-provider.ts";
import { CLIENT_SECRET } from "../support/blog-config.ts";
import { createApp } from "../support/oauth.ts";
import { gatewayStatus } from "../support/operator.ts";

const ROLES = { claim: "groups", map: { admins: ["gatehouse-admin"], contractors: ["contractor"], desk: ["editor"] } };
const PLENTY = 100_000;

export const inMinutes = (minutes) => new Date(Date.now() + minutes * 60_000).toISOString();

/**
 * The server of the administration tests, with two providers that map roles: `staff` is trusted for addresses, and
 * `open` is not. The client `admin-app` signs users in to the admin API.
 */
export function useGuardServer({ amend } = {}) {
  let upstream;
  beforeAll(async () => {
    upstream = await startUpstreamProvider(["staff", "open"].map((name) => `${ISSUER}/federation/${name}/callback`));
  });
  afterAll(() => upstream?.close());

  const server = useAdminServer({
    settings: {
      passwords: { argon2: { memory_mib: 7, passes: 1 } },
      limits: { failures_per_ip: PLENTY, mails_per_ip: PLENTY },
    },
    amend(config) {
      server.upstream = upstream;
      const staff = { ...STAFF, issuer: upstream.issuer, scopes: ["email", "profile", "groups"], roles: ROLES };
      config.providers = { staff, open: { ...staff, trust_email: false } };
      config.roles.contractor = {};
      config.policies = { "no-deleting": { effect: "deny", roles: ["contractor"], permissions: ["posts.delete"] } };
      const app = { type: "web", first_party: true, secret: CLIENT_SECRET, redirect_uris: [CALLBACK] };
      config.clients["admin-app"] = { ...app, apis: ["gatehouse"] };
      amend?.(config);
    },
  });
  const flows = federatedFlowsOn(server);

  /** A user who holds these of the server's permissions, `until` some time, with a caller of the admin API as `api`. */
  async function addAdministrator(permissions, until) {
    const user = await server.addUser();
    for (const name of permissions)
      await server.api.put(`/subjects/${user.id}/permissions/gatehouse.${name}`, { expires_at: until });
    return { ...user, api: server.callerWithToken(await createApp(server, "admin-app").signIn(user)) };
  }

  /** A stranger makes an account through the provider that is not trusted. */
  async function squat(email = newAddress()) {
    const person = newPerson({ email });
    return { person, email, ...(await flows.signInThrough("open", person)) };
  }

  /** Returns the text of the page on which the password was chosen. */
  async function resetByMail(email, password = NEW_PASSWORD) {
    const { browser } = await flows.askForReset(email);
    const page = await browser.open(await flows.linkTo(email, "/reset-password"));
    await page.submit({ password });
    return page.text;
  }

  async function connectByMail(provider, person) {
    const attempt = await flows.comeBack(provider, person);
    return flows.confirmProof(attempt, await flows.askForProof(attempt, person.email));
  }

  /** Connects a provider on the account's security page. */
  async function link(browser, provider, person) {
    const page = await browser.open(`${ISSUER}/account/security`);
    const answer = await flows.answerAt(await page.submit({ provider }, "/providers/link"), { person });
    return browser.open(`${answer.action}?${new URLSearchParams(answer.fields)}`);
  }

  const statusOfKey = (key) => gatewayStatus({ origin: `${server.origin}/auth` }, key);
  const show = ({ id }) => server.api.get(`/users/${id}`);
  const rolesOf = async ({ id }) => (await server.api.get(`/subjects/${id}/access`)).roles;

  return { server, flows, addAdministrator, squat, resetByMail, connectByMail, link, statusOfKey, show, rolesOf };
}
