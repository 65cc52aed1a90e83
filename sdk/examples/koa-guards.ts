import Router from "@koa/router";
import { type CallerState, forKoa } from "gatehouse-sdk/koa";
import Koa from "koa";
import { api } from "./api.ts";

const gate = forKoa(api);
const router = new Router<CallerState>();

router.post("/purge", gate.guard({ anyRole: ["editor", "owner"], secondFactor: true }), (ctx) => {
  ctx.body = { purged_by: ctx.state.caller.id };
});

export const app = new Koa().use(gate.routes()).use(router.routes());
