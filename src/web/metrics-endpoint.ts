import type { Middleware } from "koa";
import { collectDefaultMetrics } from "prom-client";
import type { Metrics } from "../platform/metrics.ts";
import type { RequestHandler } from "./http-server.ts";

/** Labels by the route's pattern, and lumps together what matched none, so no caller can make new series. */
export function measureRequests({ requestSeconds }: Metrics): Middleware {
  return async (ctx, next) => {
    const stop = requestSeconds.startTimer();
    await next();
    const route = ctx.routerPath;
    stop({ route: route ?? "other", method: route ? ctx.method : "other", status: ctx.status });
  };
}

export function serveMetrics({ registry }: Metrics): RequestHandler {
  collectDefaultMetrics({ register: registry });
  // These gauges have a counter's suffix, which promtool refuses.
  for (const kind of ["handles", "requests", "resources"]) registry.removeSingleMetric(`nodejs_active_${kind}_total`);
  return async (request, response) => {
    if (request.url?.split("?")[0] !== "/metrics") return response.writeHead(404).end();
    const text = await registry.metrics();
    return response.writeHead(200, { "content-type": registry.contentType }).end(text);
  };
}
