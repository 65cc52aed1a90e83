import { generateKeyPairSync } from "node:crypto";
import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { read, refusalOf, scratchFile } from "../../admin/config-file/scratch-file.ts";
import { createDeployment } from "../../support/server.ts";
import { APPLE, APPLE_P8 } from "./stand-ins/apple.ts";
import { GOOGLE } from "./stand-ins/google.ts";

const OIDC = { type: "oidc", issuer: "https://sso.example", client_id: "gatehouse" };
const fileWith = (entry) => stringify({ providers: { p: entry } });
const pemOf = (key, type = "pkcs8") => key.export({ type, format: "pem" });

test.for([
  ["type", { ...GOOGLE, type: "github" }, "google, apple, facebook, oidc"],
  ["client_secret", { ...GOOGLE, client_secret: undefined }, "This is missing."],
  ["trust_email", { ...GOOGLE, trust_email: true }, "There is no such key."],
  ["domain", { ...GOOGLE, domain: "corp.example" }, 'Did you mean "domains"?'],
  ["domains[0]", { ...GOOGLE, domains: ["@corp.example"] }, "with no @"],
  ["registration", { ...GOOGLE, registration: "yes" }, "open, closed"],
  ["issuer", { ...OIDC, issuer: "http://sso.example" }, "an https URL"],
  ["issuer", { ...OIDC, issuer: "https://sso.example/.well-known/openid-configuration" }, "without /.well-known"],
  ["scopes[0]", { ...OIDC, scopes: ["openid email"] }, "one scope"],
  ["private_key_file", APPLE, "there is no such file"],
  ["private_key_file", { ...APPLE, private_key_file: undefined }, "Provide Apple's .p8 file"],
  ["private_key_file", { ...APPLE, private_key: APPLE_P8 }, "not both"],
])("a mistake in %s is refused with its place and the way to mend it (%#)", async ([key, entry, advice]) => {
  const message = await refusalOf(fileWith(entry));
  expect(message).toContain(`providers.p.${key}: `);
  expect(message).toContain(advice);
  for (const secret of [GOOGLE.client_secret, APPLE_P8.split("\n")[1]]) expect(message).not.toContain(secret);
});

test("a key of another type of provider is not offered as its own mend", async () => {
  const [, advice] = (await refusalOf(fileWith({ ...GOOGLE, trust_email: true }))).split("There is no such key.");
  expect(advice).not.toContain("trust_email");
});

test("a plan warns that another issuer ends a provider's links", async ({ onTestFinished }) => {
  const deployment = await createDeployment({ withKeys: true, config: { providers: { moved: OIDC, same: OIDC } } });
  onTestFinished(deployment.close);
  await deployment.run(["apply"]);
  const at = (issuer) => ({ ...OIDC, issuer });
  await deployment.writeConfig({ providers: { moved: at("https://new.example"), same: at(`${OIDC.issuer}/`) } });
  const { warnings } = JSON.parse((await deployment.run(["plan", "--json"])).stdout);
  expect(warnings).toEqual([expect.stringContaining("Provider moved has another issuer")]);
});

test("a claim cannot be mapped to an unknown role", async ({ onTestFinished }) => {
  const config = fileWith({ ...OIDC, roles: { claim: "groups", map: { desk: ["editor"] } } });
  const deployment = await createDeployment({ withKeys: true, config });
  onTestFinished(deployment.close);
  const { code, stderr } = await deployment.run(["apply"]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("providers.p.roles.map.desk[0]")]);
});

test("a Facebook app id may be written without quotes, and keeps every digit", async () => {
  const file = await read("providers:\n  p: { type: facebook, client_id: 12345678901234567, client_secret: abc }");
  expect(JSON.stringify(file)).toContain('"client_id":"12345678901234567"');
});

describe("Apple's key", () => {
  const withKeyFile = async (content) => fileWith({ ...APPLE, private_key_file: await scratchFile("key.p8", content) });

  test("is read from a file with any line ending, or from a variable", async () => {
    await read(await withKeyFile(APPLE_P8.trim().replaceAll("\n", "\r\n")));
    await read(fileWith({ ...APPLE, private_key_file: undefined, private_key: `\${KEY}` }), { KEY: APPLE_P8 });
  });

  test.for([
    ["an RSA key", pemOf(generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey)],
    ["on another curve", pemOf(generateKeyPairSync("ec", { namedCurve: "P-384" }).privateKey)],
    ["a public key", pemOf(generateKeyPairSync("ec", { namedCurve: "P-256" }).publicKey, "spki")],
    ["cut short", APPLE_P8.slice(0, 120)],
  ])("is refused, and not quoted, where it is %s", async ([, content]) => {
    const message = await refusalOf(await withKeyFile(content));
    expect(message).toContain("This is not the .p8 key");
    expect(message).not.toContain(content.split("\n")[1]);
  });
});
