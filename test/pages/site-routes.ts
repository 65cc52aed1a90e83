import { readFileSync } from "node:fs";
import { join } from "node:path";
import Router from "@koa/router";

const WIRING = join(import.meta.dirname, "../../src/server");

/** Lets each `add…Routes` that `handler.ts` imports fill a router. No handler runs, so they get next to no services. */
async function listRoutes() {
  const router = new Router();
  const handler = readFileSync(join(WIRING, "handler.ts"), "utf8");
  for (const [, name, file] of handler.matchAll(/import \{[^}]*\b(add\w+Routes)\b[^}]*\} from "(.+)"/g)) {
    (await import(join(WIRING, file)))[name](router, { shortLived: () => ({}) });
  }
  return router.stack.flatMap(({ methods, path }) =>
    methods.filter((method) => method !== "HEAD").map((method) => ({ method, path, name: `${method} ${path}` })),
  );
}

/** Every route outside the protocol, from the router itself, so that tests which go through them all miss no new one. */
export const SITE_ROUTES = await listRoutes();
