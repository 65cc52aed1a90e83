import { once } from "node:events";
import { createServer } from "node:net";
import { onTestFinished } from "vitest";
import { startDemo } from "../support/demo.ts";
import { freePort } from "../support/server.ts";

export async function start(options) {
  const demo = await startDemo(options);
  onTestFinished(() => demo.stop());
  return demo;
}

/** Whether this test got the port. Either way it is taken until the test ends, or until `release`. */
export async function occupy(port) {
  const server = createServer().listen(port, "127.0.0.1");
  onTestFinished(() => void server.close());
  const held = await once(server, "listening").then(Boolean, () => false);
  return { held, release: () => once(server.close(), "close") };
}

export async function freePortPair() {
  for (;;) {
    const port = await freePort();
    const next = await occupy(port + 1);
    if (next.held) return { port, releaseNext: next.release };
  }
}
