import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { type Answer, type Conversation, send } from "./conversations.ts";
import type { Server } from "./rig.ts";
import { PASSWORD, userOf } from "./user-data.ts";
import { type Chain, FORM, openWebApp, type WebApp } from "./web-app.ts";

const USER_AGENT = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";

/** A new browser with no cookies. It follows no redirect by itself. */
export function openBrowser(): (url: string, body?: string, headers?: object) => Promise<Answer> {
  const cookies = new Map<string, string>();
  return async (url, body, more) => {
    const headers = { accept: "text/html", "user-agent": USER_AGENT, cookie: [...cookies.values()].join("; ") };
    const answer = await send(url, { ...headers, ...(body && FORM), ...more }, body);
    for (const line of answer.headers["set-cookie"] ?? []) {
      cookies.set(line.slice(0, line.indexOf("=")), String(line.split(";")[0]));
    }
    return answer;
  };
}

export function locationOf({ status, headers, body }: Answer): string {
  assert(headers.location, `a redirect was due, and the answer was ${status} ${body}`);
  return headers.location;
}

/** Five requests: authorize, the form, its post, the return to authorize, and the token. */
export function signInWithPassword(app: WebApp, userNumber: number): Promise<Chain> {
  const { id, email } = userOf(userNumber);
  return app.signIn(id, async (url) => {
    const visit = openBrowser();
    const page = locationOf(await visit(url));
    const csrf = /name="csrf" value="(\w+)"/.exec((await visit(page)).body)?.[1] ?? "";
    const posted = await visit(page, String(new URLSearchParams({ csrf, email, password: PASSWORD })));
    return locationOf(await visit(locationOf(posted)));
  });
}

/** Each is by a user drawn from all of them. */
export async function signIns(name: string, server: Server, users: number): Promise<Conversation> {
  const app = await openWebApp(server);
  return { name, server, verify: app.verify, once: async () => void (await signInWithPassword(app, randomInt(users))) };
}

/** The chains take turns, and none is in two requests at once. There must be one for each connection. */
export function refreshes(name: string, server: Server, app: WebApp, chains: Chain[]): Conversation {
  let [taken, returned] = [0, 0];
  return {
    name,
    server,
    verify: app.verify,
    async once() {
      const next = await app.refresh(chains[taken++ % chains.length] as Chain);
      chains[returned++ % chains.length] = next;
    },
  };
}
