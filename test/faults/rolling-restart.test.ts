import { expect, onTestFinished, test } from "vitest";
import { hasNginx, startNginx } from "../support/nginx.ts";
import { failuresOf, startLoad } from "./load.ts";
import { useReplicaPair } from "./replica-pair.ts";
import { actorsAt } from "./work.ts";

/** Without `non_idempotent`, so a POST that reached a replica is never sent again. */
const siteFor = (replicas) => (port) =>
  `log_format upstreams "$request_method $upstream_addr $upstream_status";
  upstream gatehouse {
    ${replicas.map((replica) => `server 127.0.0.1:${replica.port} max_fails=0;`).join("\n")}
    keepalive 16;
  }
  server {
    listen 127.0.0.1:${port};
    access_log error.log upstreams;
    location / {
      proxy_pass http://gatehouse;
      proxy_http_version 1.1;
      proxy_set_header Connection "";
    }
  }`;

const pair = useReplicaPair();

test.skipIf(!hasNginx)("a rolling restart behind nginx fails no request, with or without workers", async () => {
  const { replicas, serve } = pair;
  const nginx = await startNginx(siteFor(replicas));
  onTestFinished(nginx.close);
  const load = startLoad(await actorsAt({ issuer: replicas[0].issuer, origin: nginx.origin }), { pauseMs: 150 });

  for (const [turn, GATEHOUSE_WORKERS] of ["2", "1", "1"].entries()) {
    const index = turn % replicas.length;
    const { port, stop } = replicas[index];
    const seen = (await nginx.log()).length;
    const logged = async () => (await nginx.log()).slice(seen);
    await expect.poll(logged, { message: "it is in use" }).toContain(`POST 127.0.0.1:${port} 200`);
    expect(await stop()).toBe(0);
    await load.rounds(2);
    expect(await logged(), "a POST found it gone, and went to the other").toContain(`POST 127.0.0.1:${port}, `);
    replicas[index] = await serve({ PORT: String(port), GATEHOUSE_WORKERS });
  }
  await load.rounds(2);
  await load.stop();

  const errors = (await nginx.log()).split("\n").filter((line) => /\[error\](?!.*Connection refused)/.test(line));
  expect(failuresOf(load.calls), errors.join("\n")).toEqual([]);
});
