import type { Context } from "koa";

/** The pickers and the condition editor ask this server as one types. No page outside the console may. */
export function allowOwnRequests(ctx: Context): void {
  const policy = ctx.response.get("Content-Security-Policy");
  if (!policy.includes("connect-src")) ctx.set("Content-Security-Policy", `${policy}; connect-src 'self'`);
}
