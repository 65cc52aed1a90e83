import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CLIENT_SECRET } from "../../support/blog-config.ts";
import { createAuthority } from "../../support/certificates.ts";
import { reservePort } from "../../support/daemon.ts";
import { hasNginx, startNginx } from "../../support/nginx.ts";
import { createApp } from "../../support/oauth.ts";
import { credentialsFor, ISSUER, readGuide, readGuideSettings, startGuideServer } from "./guide-server.ts";
import { findInstalled, runProgram } from "./installed.ts";

const folder = findInstalled("kubernetes");
/** What kubelogin sends by default. */
const KUBELOGIN = { secret: null, redirectUri: "http://localhost:8000" };
const OTHER_APP = { type: "web", secret: CLIENT_SECRET, redirect_uris: ["http://127.0.0.1:9/callback"] };

describe.skipIf(!folder || !hasNginx)("Kubernetes' OIDC authenticator with the documented config", () => {
  let authority;
  let server;
  let nginx;
  beforeAll(async () => {
    authority = createAuthority();
    const { certFile, keyFile } = authority.issueForLoopback();
    const reserved = await reservePort();
    const settings = readGuideSettings("kubernetes", "Kubernetes");
    settings.clients.other = OTHER_APP;
    server = await startGuideServer(settings, { env: { GATEHOUSE_ISSUER: `https://127.0.0.1:${reserved.port}` } });
    const site = (port) => `
      server {
        listen 127.0.0.1:${port} ssl;
        ssl_certificate ${certFile};
        ssl_certificate_key ${keyFile};
        location / { proxy_pass ${server.origin}; }
      }`;
    nginx = await startNginx(site, reserved);
    const recipe = readGuide("kubernetes", "authentication.yaml", { [ISSUER]: server.issuer });
    await writeFile(join(server.dir, "authentication.yaml"), recipe);
  });
  afterAll(async () => {
    await nginx?.close();
    await server?.close();
    authority?.remove();
  });

  const kubelogin = () => createApp(server, "kubernetes", KUBELOGIN);
  const signIn = (name, app = kubelogin()) =>
    app.signIn({ ...credentialsFor(name), scope: "openid groups offline_access" });

  async function authenticate(token) {
    const options = { cwd: server.dir, env: { SSL_CERT_FILE: authority.certFile } };
    const { Name, Groups } = JSON.parse(
      await runProgram(join(folder, "authenticate"), ["authentication.yaml", token], options),
    );
    return { name: Name, groups: Groups.toSorted() };
  }

  test("takes the user and the nested groups from an ID token, also from a refreshed one", async () => {
    const user = {
      name: "gatehouse:id-maintainer",
      groups: ["gatehouse:cluster-admins", "gatehouse:cluster-users", "gatehouse:platform-team"],
    };
    const tokens = await signIn("maintainer");
    expect(await authenticate(tokens.id_token)).toEqual(user);
    expect(await authenticate((await kubelogin().refresh(tokens.refresh_token)).body.id_token)).toEqual(user);
  });

  test("gives a member of the outer group only that group", async () => {
    expect((await authenticate((await signIn("member")).id_token)).groups).toEqual(["gatehouse:cluster-users"]);
  });

  test("refuses the ID token that an outsider has from another app", async () => {
    const { id_token } = await signIn("outsider", createApp(server, "other"));
    await expect(authenticate(id_token)).rejects.toThrow("expected audience");
  });
});
