import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { sendOverTls } from "../outside/tls-request.ts";
import { CLIENT_SECRET } from "../support/blog-config.ts";
import { createAuthority } from "../support/certificates.ts";
import { claimsOf } from "../support/oauth.ts";
import { createDeployment, SECRET } from "../support/server.ts";
import { render, renderer } from "./chart.ts";
import { LEAST, MOST } from "./chart-values.ts";
import { below } from "./image-builder.ts";

/** Does the kubelet's part: fills the volumes and the environment, and starts the server, on loopback. */
async function startPod({ pod, one }, secretsFor) {
  // Emptied, so that they can come only from the chart.
  const deployment = await createDeployment({ env: { DATABASE_URL: "", GATEHOUSE_SECRET: "" } });
  onTestFinished(deployment.close);
  const secrets = secretsFor(deployment.databaseUrl);
  const [container] = pod.spec.containers;
  for (const { name, mountPath } of container.volumeMounts) {
    const { configMap, secret } = pod.spec.volumes.find((volume) => volume.name === name);
    const files = configMap ? one("ConfigMap", configMap.name).data : secret ? secrets[secret.secretName] : {};
    mkdirSync(join(deployment.dir, mountPath), { recursive: true });
    for (const [file, text] of Object.entries(files)) writeFileSync(join(deployment.dir, mountPath, file), text);
  }
  const env = Object.assign({}, ...container.envFrom.map(({ secretRef }) => secrets[secretRef.name]));
  for (const { name, value, valueFrom: { secretKeyRef: from } = {} } of container.env)
    env[name] = from ? secrets[from.name][from.key] : below(deployment.dir, value);

  const declared = Object.fromEntries(container.ports.map(({ name, containerPort }) => [name, String(containerPort)]));
  expect([env.GATEHOUSE_HOST, env.PORT, env.GATEHOUSE_METRICS_PORT]).toEqual([
    "0.0.0.0",
    declared.web,
    declared.metrics,
  ]);
  const anyPort = { GATEHOUSE_HOST: "127.0.0.1", PORT: "0", GATEHOUSE_METRICS_PORT: declared.metrics && "0" };
  return { ...(await deployment.serve({ ...env, ...anyPort })), container };
}

async function probe({ container, port }, name, authority) {
  const { path, port: portName, scheme } = container[name].httpGet;
  expect(portName).toBe("web");
  const answer = scheme === "HTTPS" ? sendOverTls({ port, authority, path }) : fetch(`http://127.0.0.1:${port}${path}`);
  return (await answer).status;
}

const probeAll = (server, authority) =>
  Promise.all(["startupProbe", "livenessProbe", "readinessProbe"].map((name) => probe(server, name, authority)));

describe.runIf(renderer)("a pod of the chart", { timeout: 300_000 }, () => {
  test("passes its probes, and on SIGTERM fails readiness while it goes on serving", async () => {
    // A delay that outlasts the test.
    const server = await startPod(render({ ...LEAST, stopDelaySeconds: 300 }), (url) => ({
      secrets: { DATABASE_URL: url, GATEHOUSE_SECRET: SECRET },
    }));
    try {
      expect(server.output.stdout).toContain("PostgreSQL at DATABASE_URL");
      expect(await probeAll(server)).toEqual([200, 200, 200]);
      void server.stop();
      await expect.poll(() => probeAll(server), { timeout: 30_000 }).toEqual([200, 200, 503]);
      expect((await fetch(`${server.origin}/oauth/jwks`)).status).toBe(200);
    } finally {
      await server.stop("SIGKILL");
    }
  });

  test("serves its config file, its Ingress' paths and its metrics, with TLS and workers", async () => {
    const authority = createAuthority();
    onTestFinished(authority.remove);
    const { cert, key } = authority.issueForLoopback();
    const chart = render(MOST);
    const server = await startPod(chart, (url) => ({
      secrets: { GATEHOUSE_SECRET: SECRET },
      postgres: { uri: url },
      clients: { INDEXER_SECRET: CLIENT_SECRET },
      "inner-tls": { "tls.crt": cert, "tls.key": key },
    }));
    const send = (path, form) => sendOverTls({ port: server.port, authority, path, form });
    expect(server.output.stdout).toContain("with 2 workers");
    expect(await probeAll(server, authority)).toEqual([200, 200, 200]);

    const [prefix, ...wellKnown] = chart.one("Ingress").spec.rules[0].http.paths.map(({ path }) => path);
    const form = { grant_type: "client_credentials", client_id: "indexer", client_secret: CLIENT_SECRET };
    const { body } = await send(`${prefix}/oauth/token`, form);
    expect(claimsOf(body)).toMatchObject({ iss: MOST.issuer, permissions: ["posts.view"] });
    expect(await Promise.all(wellKnown.map(async (path) => (await send(path)).status))).toEqual([200, 200, 200]);

    const metricsPort = /Metrics .*?(\d{4,5})/.exec(server.output.stdout)[1];
    const scraped = await fetch(`http://127.0.0.1:${metricsPort}${chart.one("ServiceMonitor").spec.endpoints[0].path}`);
    expect(await scraped.text()).toContain('route="/oauth/token"');
    expect(await server.stop()).toBe(0);
  });
});
