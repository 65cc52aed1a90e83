import { createBrowser } from "../support/browser.ts";
import { credentialsOf } from "../support/oauth.ts";

export const APP = "https://app.example";
export const PAGE = { accept: "text/html" };
export const OWN_POST = { method: "POST", headers: { origin: APP } };

/** An app as a Fetch handler: the gate's routes, and a guard before everything else. */
export function appOf(gate, requirement = {}) {
  const guarded = gate.protect(requirement, (_request, caller) => Response.json(caller));
  return async (request) => (await gate.handle(request)) ?? guarded(request);
}

/** A browser that visits Fetch handlers. Like a real one, it drops a cookie of over 4,096 bytes. */
export function createVisitor(server, app, cookies = new Map()) {
  const atGatehouse = createBrowser(server);

  async function visit(path, { headers, ...init } = {}, handler = app) {
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const response = await handler(new Request(new URL(path, APP), { ...init, headers: { cookie, ...headers } }));
    for (const line of response.headers.getSetCookie()) {
      const [pair, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (line.includes("Max-Age=0;")) cookies.delete(name);
      else if (pair.length <= 4096) cookies.set(name, value);
    }
    const text = await response.text();
    const body = text.startsWith("{") ? JSON.parse(text) : text;
    return { status: response.status, headers: response.headers, location: response.headers.get("location"), body };
  }

  /** Goes as far as the URL of the callback. */
  async function approve(id, query = {}) {
    const page = await atGatehouse.open((await visit(`/auth/login?${new URLSearchParams(query)}`)).location);
    return (page.left ? page : await page.submit(credentialsOf(id))).url;
  }

  return {
    cookies,
    atGatehouse,
    visit,
    approve,
    signIn: async (id, query) => visit(await approve(id, query)),
    /** Another browser, or a request on its way, with the cookies as they are now. */
    copy: () => createVisitor(server, app, new Map(cookies)),
  };
}
