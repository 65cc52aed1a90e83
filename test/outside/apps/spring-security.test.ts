import { writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CLIENT_SECRET } from "../../support/blog-config.ts";
import { reservePort, startDaemon } from "../../support/daemon.ts";
import { bearer } from "../../support/decisions.ts";
import { createApp } from "../../support/oauth.ts";
import {
  credentialsFor,
  expectTurnedAway,
  ISSUER,
  readGuide,
  readGuideSettings,
  signInTo,
  startGuideServer,
} from "./guide-server.ts";
import { findInstalled, runProgram } from "./installed.ts";

const libraries = findInstalled("spring");
const guide = (name, places) => readGuide("spring-security", name, places);
/** A short run gains nothing from the optimizing compiler or a parallel collector. */
const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];
const OTHER_AUDIENCE = "https://api.other.example";
/** An API as Spring Boot makes it from `issuer-uri` alone. */
const PLAIN_API = `
package example.plain;

@org.springframework.boot.autoconfigure.SpringBootApplication
public class PlainApi {
  public static void main(String[] args) {
    org.springframework.boot.SpringApplication.run(PlainApi.class, args);
  }
}`;

describe.skipIf(!libraries)("Spring Security with the documented code", () => {
  let server;
  let webPort;
  let site;
  const classPath = () => [server.dir, join(libraries, "*")].join(delimiter);
  beforeAll(async () => {
    webPort = await reservePort();
    site = { "https://reports.example": `http://127.0.0.1:${webPort.port}` };
    const settings = readGuideSettings("spring-security", "Spring Security", site);
    settings.apis.other = { audience: OTHER_AUDIENCE };
    settings.clients["reports-web"].apis.push("other");
    settings.clients.exporter = { type: "machine", secret: CLIENT_SECRET, apis: ["reports"], roles: ["analyst"] };
    server = await startGuideServer(settings);

    const sources = {
      "WebApp.java": guide("WebApp.java"),
      "Api.java": guide("Api.java", { [ISSUER]: server.issuer }),
      "PlainApi.java": PLAIN_API,
    };
    for (const [name, text] of Object.entries(sources)) await writeFile(join(server.dir, name), text);
    const options = ["-Xlint:all", "-Werror", "-parameters", "-cp", classPath(), "-d", "."];
    await runProgram("javac", [...QUICK_JVM.map((flag) => `-J${flag}`), ...options, ...Object.keys(sources)], {
      cwd: server.dir,
    });
  });
  afterAll(() => server?.close());

  const start = (mainClass, properties, reserved) =>
    startDaemon({
      program: "java",
      args: (dir) => [...QUICK_JVM, `-Djava.io.tmpdir=${dir}`, "-cp", classPath(), mainClass],
      files: (port) => ({ "application.properties": `server.address=127.0.0.1\nserver.port=${port}\n${properties}` }),
      env: { REPORTS_SECRET: CLIENT_SECRET },
      reserved,
    });

  function tokensOf(name, params) {
    const redirectUri = `http://127.0.0.1:${webPort.port}/login/oauth2/code/gatehouse`;
    return createApp(server, "reports-web", { redirectUri }).signIn({ ...credentialsFor(name), ...params });
  }

  async function getReports(api, token) {
    const response = await fetch(`${api.origin}/reports`, { headers: bearer(token) });
    return {
      status: response.status,
      text: await response.text(),
      challenge: response.headers.get("www-authenticate"),
    };
  }

  describe("as a client", () => {
    let web;
    beforeAll(async () => {
      const properties = guide("application.properties, for the web app", { ...site, [ISSUER]: server.issuer });
      web = await start("example.web.WebApp", properties, webPort);
    });
    afterAll(() => web?.close());

    test("opens the admin pages to a user with only a username, in a nested group", async () => {
      const { page } = await signInTo(server, web, "/admin", "maintainer");
      expect([page.url.pathname, page.text], await web.log()).toEqual(["/admin", "Hello, maintainer"]);
    });

    test("signs in a member of the outer group, and refuses them the admin pages", async () => {
      const { visitor, page } = await signInTo(server, web, "/", "member");
      expect(page.text).toBe("Hello, member");
      expect((await visitor.open("/admin")).status).toBe(403);
    });

    test("an outsider is turned away by Gatehouse", async () => {
      expectTurnedAway((await signInTo(server, web, "/", "outsider")).page, server, "Reports");
    });
  });

  describe("as a resource server", () => {
    let api;
    beforeAll(async () => {
      api = await start("example.api.Api", "");
    });
    afterAll(() => api?.close());

    test("accepts a permission that comes from a nested group's role, and a machine's", async () => {
      const { access_token } = await tokensOf("maintainer");
      expect(await getReports(api, access_token)).toMatchObject({ status: 200, text: "Reports for id-maintainer" });
      const { body } = await createApp(server, "exporter").clientCredentials();
      expect(await getReports(api, body.access_token)).toMatchObject({ status: 200, text: "Reports for exporter" });
    });

    test("answers 403 to a user without the permission", async () => {
      expect((await getReports(api, (await tokensOf("member")).access_token)).status).toBe(403);
    });

    test("answers 401 to an ID token, and to a token for another API", async () => {
      const { id_token, access_token } = await tokensOf("maintainer", { resource: OTHER_AUDIENCE });
      expect(await getReports(api, id_token)).toMatchObject({ status: 401, challenge: expect.stringContaining("typ") });
      expect(await getReports(api, access_token)).toMatchObject({
        status: 401,
        challenge: expect.stringContaining("aud"),
      });
    });
  });

  test("with only `issuer-uri`, it refuses an access token for its `typ`, as the guide warns", async ({
    onTestFinished,
  }) => {
    const api = await start(
      "example.plain.PlainApi",
      `spring.security.oauth2.resourceserver.jwt.issuer-uri=${server.issuer}`,
    );
    onTestFinished(() => api.close());
    const answer = await getReports(api, (await tokensOf("maintainer")).access_token);
    expect(answer).toMatchObject({ status: 401, challenge: expect.stringContaining("typ") });
  });
});
