// A Koa route that parses a JSON body and answers, and does nothing else.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import Koa from "koa";

const app = new Koa().use(async (ctx) => {
  if (ctx.method !== "POST" || ctx.path !== "/access/v1/evaluation") return;
  const text = await new Promise<string>((resolve) => {
    const chunks: Buffer[] = [];
    ctx.req.on("data", (chunk) => chunks.push(chunk)).on("end", () => resolve(Buffer.concat(chunks).toString()));
  });
  ctx.body = { decision: JSON.parse(text).subject.type === "user" };
});
const server = app.listen(0, "127.0.0.1");
await once(server, "listening");
console.log(JSON.stringify({ issuer: `http://localhost:${(server.address() as AddressInfo).port}` }));
