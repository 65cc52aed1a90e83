import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { blogConfig, CLIENT_SECRET as secret } from "../../support/blog-config.ts";
import { createApp } from "../../support/oauth.ts";
import { startGatehouse } from "../../support/server.ts";
import { read, refusalOf } from "./scratch-file.ts";

const GOOD_URI = "https://app.example/callback";
const fileWith = (app) => stringify({ clients: { app } });
const clientOf = (type, keys) => ({ type, ...(type === "web" && { secret }), redirect_uris: [GOOD_URI], ...keys });

describe("a client that could not sign anyone in is refused when the file is read", () => {
  test.for([
    ["web", "app.example:3000/callback", "scheme of the app's own"],
    ["spa", "javascript:alert(1)", "http or https"],
    ["web", "/callback", "whole URI"],
    ["web", "https:/app.example/callback", "whole URI"],
    ["web", "https://app.example/#/callback", "Remove the #"],
    ["web", "https://*.app.example/callback", "matched exactly"],
    ["native", "localhost:3000/callback", "whole URI"],
    ["native", "http://app.example/callback", "loopback"],
    ["native", "https://localhost/callback", "http://127.0.0.1/callback"],
    ["native", "javascript:alert(1)", "javascript"],
    ["native", "data:text/html,hello", "data"],
    ["native", "file:///callback", "file"],
  ])("%s with %s", async ([type, uri, advice]) => {
    for (const key of ["redirect_uris", "post_logout_redirect_uris"]) {
      const text = fileWith(clientOf(type, { [key]: [GOOD_URI, uri] }));
      const line = text.trimEnd().split("\n").length;
      const message = await refusalOf(text);
      expect(message).toContain(`gatehouse.yaml:${line}:9: clients.app.${key}[1]: `);
      expect(message).toContain(advice);
    }
  });

  test.for([
    ["a web client with no secret", "secret", clientOf("web", { secret: undefined })],
    ["a machine with no secret", "secret", { type: "machine" }],
    ["a browser app with a secret", "secret", clientOf("spa", { secret })],
    ["a native app with an old secret", "previous_secret", clientOf("native", { previous_secret: secret })],
    ["an app with nowhere to send users", "redirect_uris", clientOf("web", { redirect_uris: [] })],
    ["a machine with a redirect URI", "redirect_uris", clientOf("machine", { secret })],
    ["an app with roles of its own", "roles", clientOf("web", { roles: ["viewer"] })],
    ["a third party on the server's own API", "apis", clientOf("web", { apis: ["gatehouse"] })],
  ])("%s", async ([, key, client]) => {
    expect(await refusalOf(fileWith(client))).toMatch(
      new RegExp(`^gatehouse\\.yaml:\\d+:\\d+: clients\\.app\\.${key}: .+$`),
    );
  });
});

test("each kind of redirect URI that is accepted also works at sign-in", async ({ onTestFinished }) => {
  const accepted = [
    ["web", "http://intranet.example/callback?tenant=a%20b"],
    ["web", "https://App.Example:443"],
    ["spa", "http://localhost:5173/"],
    ["native", "myapp://callback"],
    ["native", "com.example.app:/callback"],
    ["native", "http://[::1]/callback"],
    ["native", GOOD_URI],
  ];
  const clients = accepted.map(([type, uri], index) => [`app${index}`, clientOf(type, { redirect_uris: [uri] })]);
  const server = await startGatehouse({ config: { ...blogConfig(), clients: Object.fromEntries(clients) } });
  onTestFinished(server.close);
  for (const [id, client] of clients) {
    const app = createApp(server, id, { secret: client.secret ?? null, redirectUri: client.redirect_uris[0] });
    expect(await app.signIn(), client.redirect_uris[0]).toHaveProperty("id_token");
  }
});

test("a short secret and plain http are accepted with a warning, and loopback with none", async () => {
  const weak = clientOf("web", { secret: "only-twelve!", redirect_uris: ["http://app.example/callback"] });
  expect((await read(fileWith(weak))).warnings).toEqual([
    expect.stringContaining(":4:5: clients.app.secret: A secret this short"),
    expect.stringContaining(":5:5: clients.app.redirect_uris: Over http"),
  ]);
  expect((await read(fileWith(clientOf("web", { redirect_uris: ["http://localhost/cb"] })))).warnings).toEqual([]);
});
