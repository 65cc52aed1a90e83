import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  return { origin: `http://127.0.0.1:${server.address().port}`, close: () => server.close().closeAllConnections() };
}

/**
 * Somewhere for a real browser to arrive: an app on another site than the issuer's, which redirects every request on
 * to a third origin. The URL there has the path and the fields that the app got, and `via`, the method they came by.
 */
export async function startAppSite() {
  const landing = await listen((_request, response) => {
    response.setHeader("content-type", "text/html");
    response.end('<!doctype html><title>App</title><link rel="icon" href="data:,"><h1>Arrived</h1>');
  });
  const app = await listen(async (request, response) => {
    const next = new URL(request.url, landing.origin);
    if (request.method === "POST") next.search = await text(request);
    next.searchParams.set("via", request.method);
    response.writeHead(303, { location: next.href }).end();
  });
  return {
    origin: app.origin,
    /** Waits until the tab has made both hops. */
    async arrival(page) {
      await page.waitForURL(`${landing.origin}/**`);
      const url = new URL(page.url());
      return { url, path: url.pathname, fields: Object.fromEntries(url.searchParams) };
    },
    close() {
      app.close();
      landing.close();
    },
  };
}
