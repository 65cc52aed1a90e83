import { CLIENT_SECRET } from "./blog-config.ts";
import { createApp } from "./oauth.ts";

export const EVALUATE = "gatehouse.decisions.evaluate";

/** A client that may ask for decisions. `createAsker` expects it under the id `asker`. */
export const ASKER = { type: "machine", secret: CLIENT_SECRET, apis: ["gatehouse"], permissions: [EVALUATE] };

/** For `expect.poll`, where a change made elsewhere has to reach a server. */
export const SOON = { interval: 50, timeout: 30_000 };

export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** A request about a user and a permission's full name. */
export function question(id, permission, { properties, ...rest } = {}) {
  return {
    subject: { type: "user", id },
    action: { name: permission },
    resource: { type: "thing", id: "1", properties },
    ...rest,
  };
}

/** A service that calls the decision API, with a token of the client `asker` unless it is given other credentials. */
export function createAsker(server, credentials) {
  let own;
  const signIn = async () => bearer((await createApp(server, "asker").clientCredentials()).body.access_token);

  /** A body that is text is sent as it is. */
  async function post(endpoint, body, headers) {
    own ??= credentials ?? signIn();
    const base = server.origin + new URL(server.issuer).pathname.replace(/\/$/, "");
    const response = await fetch(`${base}/access/v1/${endpoint}`, {
      method: "POST",
      headers: { "content-type": "application/json", ...(await own), ...headers },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    const isJson = response.headers.get("content-type").includes("json");
    return { status: response.status, headers: response.headers, body: await response[isJson ? "json" : "text"]() };
  }

  async function ask(endpoint, request) {
    const { status, body } = await post(endpoint, request);
    if (status !== 200) throw new Error(`${endpoint} answered ${status}: ${body}`);
    return body;
  }

  return {
    post,
    ask,
    may: async (...about) => (await ask("evaluation", question(...about))).decision,
    /** The status with which the server meets these credentials. */
    status: async () => (await post("evaluation", question("nobody", "nothing"))).status,
    /** The ids or names on each page of a search. */
    async pages(kind, request, limit) {
      const pages = [];
      let token;
      do {
        const { page, results } = await ask(`search/${kind}`, { ...request, page: { limit, token } });
        pages.push(results.map(({ id, name }) => id ?? name));
        token = page.next_token;
      } while (token !== "");
      return pages;
    },
  };
}
