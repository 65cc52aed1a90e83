import express from "express";
import Koa from "koa";
import { forExpress } from "#sdk/express";
import { forKoa } from "#sdk/koa";

/**
 * The same small app on each framework, as a Node handler. `mount` gets the adapter and `reply`, which turns a function
 * of the caller and crud's call into a handler, and returns the middleware.
 */
export const FRAMEWORKS = {
  Express(gate, mount) {
    const adapter = forExpress(gate);
    const reply = (answer) => async (req, res, call) =>
      res.json(await answer({ caller: req.caller, req, res, ...call }));
    return express()
      .set("trust proxy", true)
      .use(express.urlencoded(), adapter.routes(), ...mount(adapter, reply), adapter.errors())
      .use((_error, _req, res, _next) => res.sendStatus(500));
  },
  Koa(gate, mount) {
    const adapter = forKoa(gate);
    const reply = (answer) => async (ctx, call) => {
      ctx.body = await answer({ caller: ctx.state.caller, req: ctx.req, res: ctx.res, ...call });
    };
    const app = Object.assign(new Koa({ proxy: true }), { silent: true });
    for (const middleware of [adapter.routes(), ...mount(adapter, reply)]) app.use(middleware);
    return app.callback();
  },
};

/** A Fetch handler that passes its request on to a server, as a proxy that ends TLS does. */
export const proxyTo = (origin) => (request) => {
  const { host, protocol, pathname, search } = new URL(request.url);
  const headers = {
    ...Object.fromEntries(request.headers),
    "x-forwarded-host": host,
    "x-forwarded-proto": protocol.slice(0, -1),
  };
  return fetch(origin + pathname + search, {
    method: request.method,
    headers,
    body: request.body,
    duplex: "half",
    redirect: "manual",
  });
};
