import { randomUUID } from "node:crypto";
import { createBrowser } from "../support/browser.ts";
import { createApp, credentialsOf, verdictOf } from "../support/oauth.ts";
import { createOperator, gatewayStatus, statusAt } from "../support/operator.ts";

export const OFFLINE = { scope: "openid offline_access" };

/** What apps, services and people do to a server, by name. Each gives `200` when all went well. */
export async function prepareWork(server) {
  const web = createApp(server);
  const operator = await createOperator(server);
  let { access_token: token, refresh_token: refreshToken } = await web.signIn(OFFLINE);
  const newKey = { owner: "author", name: "Load", permissions: ["posts.view"] };
  const { key } = (await operator(server, "POST", "/api-keys", newKey)).body;

  return {
    // As an app does, it tries again with the token that it has until it is given another.
    async refresh() {
      const answer = await web.refresh(refreshToken);
      if (answer.status === 200) refreshToken = answer.body.refresh_token;
      return verdictOf(answer);
    },
    async signIn() {
      const request = web.authorize();
      let page = await createBrowser(server).open(request.url);
      if (page.status === 200) page = await page.submit(credentialsOf("editor"));
      if (!page.left) return page.status === 200 ? "asked again" : String(page.status);
      return page.url.searchParams.get("error") ?? verdictOf(await request.redeem(page));
    },
    async introspection() {
      const answer = await web.post("/oauth/introspect", { token });
      return answer.body.active === false ? "inactive" : verdictOf(answer);
    },
    async adminChange() {
      const { status } = await operator(server, "PATCH", "/users/author", { name: randomUUID() });
      return String(status);
    },
    clientCredentials: async () => verdictOf(await createApp(server, "indexer").clientCredentials()),
    gatewayToken: async () => String(await gatewayStatus(server, token)),
    gatewayKey: async () => String(await gatewayStatus(server, key)),
    discovery: async () => String(await statusAt(server, "/.well-known/openid-configuration")),
    jwks: async () => String(await statusAt(server, "/oauth/jwks")),
  };
}

/** An actor for each kind of work at each of the servers. */
export async function actorsAt(...servers) {
  return (await Promise.all(servers.map(prepareWork))).flatMap(Object.entries);
}
