import { expect, onTestFinished, test } from "vitest";
import { configWith } from "../../credentials/throttling/guessing.ts";
import { SOON } from "../../support/decisions.ts";
import { createApp } from "../../support/oauth.ts";
import { statusAt } from "../../support/operator.ts";
import { sendRaw } from "../../support/raw-request.ts";
import { startGatehouse } from "../../support/server.ts";
import { beginSlowRequest } from "./slow-request.ts";

async function start(env) {
  const server = await startGatehouse({ config: configWith(["author"]), env, ownProcess: true });
  onTestFinished(async () => {
    await server.stop("SIGKILL");
    await server.close();
  });
  return server;
}

test("on SIGTERM a server closes its port, finishes the request under way, and exits", async () => {
  const server = await start();
  const slow = await beginSlowRequest(server);
  const exited = server.stop();
  const knock = () => sendRaw(server, { path: "/healthz" }).catch(({ code }) => code);
  await expect.poll(knock, SOON).toBe("ECONNREFUSED");
  expect(await slow.finish()).toMatchObject({ status: 200, body: { token_type: "Bearer" } });
  expect(await exited).toBe(0);
});

test("during GATEHOUSE_STOP_DELAY it fails readiness, serves all else, and keeps no connection", async () => {
  const server = await start({ GATEHOUSE_STOP_DELAY: "5m" });
  expect(await sendRaw(server, { path: "/readyz" })).toMatchObject({
    status: 200,
    headers: { connection: "keep-alive" },
  });
  server.stop();
  await expect.poll(() => statusAt(server, "/readyz"), SOON).toBe(503);
  expect(await sendRaw(server, { path: "/healthz" })).toMatchObject({ status: 200, headers: { connection: "close" } });
  expect(await createApp(server).signIn()).toHaveProperty("id_token");
});
