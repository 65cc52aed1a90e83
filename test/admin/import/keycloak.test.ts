import { argon2Sync, pbkdf2Sync, randomBytes } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import { federatedFlowsOn } from "../../credentials/federation/federated-flows.ts";
import { newPerson, useFederationServer } from "../../credentials/federation/federation-server.ts";
import { codeOfKey } from "../../support/totp.ts";
import { base64, byId, importsOn, notesOf, problemsOf } from "./import-server.ts";

const server = useFederationServer();
const { folderOf, fileOf, run, succeed, signIn, hashOf } = importsOn(server);
const { signInThrough } = federatedFlowsOn(server);

const PASSWORD = " contraseña 1 ";
const OTP_KEY = "q8Zr2LmW0xT5vBn7KcYd";

/** Keycloak keeps both halves of a credential as JSON inside a string. */
const credential = (type, secret, data) => ({
  type,
  secretData: JSON.stringify(secret),
  credentialData: JSON.stringify(data),
});

function hashed(algorithm, hashIterations, derive, additionalParameters = {}) {
  const salt = randomBytes(16);
  const secret = { value: base64(derive(salt)), salt: base64(salt), additionalParameters: {} };
  return credential("password", secret, { hashIterations, algorithm, additionalParameters });
}

const pbkdf2 = (algorithm, digest, bytes) =>
  hashed(algorithm, 1000, (salt) => pbkdf2Sync(PASSWORD, salt, 1000, bytes, digest));
const PASSWORDS = {
  sha1: pbkdf2("pbkdf2", "sha1", 64),
  sha256: pbkdf2("pbkdf2-sha256", "sha256", 32),
  sha512: pbkdf2("pbkdf2-sha512", "sha512", 64),
  argon2: hashed(
    "argon2",
    5,
    (nonce) =>
      argon2Sync("argon2id", { message: PASSWORD, nonce, parallelism: 1, tagLength: 32, memory: 7168, passes: 5 }),
    { hashLength: ["32"], memory: ["7168"], type: ["id"], version: ["1.3"], parallelism: ["1"] },
  ),
};
const otp = (data, value = OTP_KEY) =>
  credential("otp", { value }, { subType: "totp", digits: 6, counter: 0, period: 30, algorithm: "HmacSHA1", ...data });
const OTPS = {
  usual: { given: otp() },
  sha256: {
    given: otp({ algorithm: "HmacSHA256", digits: 8, period: 60 }),
    app: { algorithm: "sha256", digits: 8, periodSeconds: 60 },
  },
  base32: {
    given: otp({ algorithm: "HmacSHA512", secretEncoding: "BASE32" }, "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"),
    app: { algorithm: "sha512" },
    key: "12345678901234567890",
  },
};

const user = (id, more) => ({
  id,
  username: id,
  email: `${id}@realm.example`,
  enabled: true,
  credentials: [PASSWORDS.sha256],
  ...more,
});
const credentialsOf = (id) => ({ email: `${id}@realm.example`, password: PASSWORD });
const preview = (path, ...flags) => run(["keycloak", path, "--dry-run", ...flags]);

describe("an imported realm", () => {
  const people = { google: newPerson(), staff: newPerson(), stranger: newPerson() };
  const linked = (id, identityProvider) =>
    user(id, { credentials: [], federatedIdentities: [{ identityProvider, userId: people[id].sub, userName: id }] });
  let report;

  beforeAll(async () => {
    const realm = {
      realm: "shop",
      roles: {
        realm: [
          { name: "offline_access" },
          { name: "buyer" },
          { name: "staff" },
          {
            name: "manager",
            composite: true,
            composites: { realm: ["buyer"], client: { till: ["open"], "realm-management": ["realm-admin"] } },
          },
        ],
        client: { till: [{ name: "open" }, { name: "refund" }], "realm-management": [{ name: "realm-admin" }] },
      },
      groups: [
        {
          name: "all",
          path: "/all",
          realmRoles: ["staff"],
          subGroups: [{ name: "tills", path: "/all/tills", clientRoles: { till: ["refund"] } }],
        },
      ],
      clients: [{ clientId: "till" }],
      identityProviders: [
        { alias: "gmail", providerId: "google", enabled: true, config: {} },
        { alias: "corporate", providerId: "oidc", enabled: true, config: { issuer: server.upstream.issuer } },
        { alias: "staff", providerId: "oidc", enabled: true, config: { issuer: "https://elsewhere.example" } },
      ],
      users: [
        ...Object.entries(PASSWORDS).map(([name, given]) => user(name, { credentials: [given] })),
        ...Object.entries(OTPS).map(([name, { given }]) =>
          user(`otp-${name}`, { credentials: [PASSWORDS.sha256, given] }),
        ),
        user("manager", { realmRoles: ["manager", "offline_access"] }),
        user("child", { groups: ["/all/tills"] }),
        user("parent", { groups: ["/all"], attributes: { department: ["finance"] } }),
        user("disabled", { enabled: false }),
        user("temporary", { requiredActions: ["UPDATE_PASSWORD"] }),
        { id: "service", username: "service-account-till", enabled: true, serviceAccountClientId: "till" },
        linked("google", "gmail"),
        linked("staff", "corporate"),
        linked("stranger", "staff"),
      ],
    };
    report = await succeed(["keycloak", await fileOf("realm.json", realm)]);
  });

  test.each(Object.keys(PASSWORDS))("keeps a password under %s", async (id) => {
    expect((await signIn({ ...credentialsOf(id), password: PASSWORD.trim() })).step).toBe("password");
    expect((await signIn(credentialsOf(id))).claims.sub).toBe(id);
    expect(await hashOf(credentialsOf(id).email)).toMatch(/^\$argon2id\$/);
  });

  test.each(Object.entries(OTPS))(
    "keeps an authenticator app (%s), whose code works once",
    async (name, { app, key = OTP_KEY }) => {
      const code = codeOfKey(key, app);
      expect((await signIn({ ...credentialsOf(`otp-${name}`), code })).step).toBe("code");
      expect((await signIn({ ...credentialsOf(`otp-${name}`), code })).step).toBe("second-factor");
    },
  );

  test.each([
    ["manager", ["buyer", "manager", "till:open"]],
    ["child", ["/all", "/all/tills", "staff", "till:refund"]],
    ["parent", ["/all", "staff"]],
  ])("gives %s the roles of their composites and groups, and no others", async (id, roles) => {
    expect((await signIn(credentialsOf(id))).claims.roles.toSorted()).toEqual(roles);
  });

  test("keeps attributes apart from those that policies trust", async () => {
    expect((await server.findUser(credentialsOf("parent"))).attributes).toEqual({
      keycloak: { department: ["finance"], username: "parent" },
    });
  });

  test.each(["disabled", "temporary"])("does not let the %s user in", async (id) => {
    expect(await server.findUser(credentialsOf(id))).toBeDefined();
    expect((await signIn(credentialsOf(id))).claims).toBeUndefined();
  });

  test.each(["google", "staff"])("signs in through a linked identity at %s", async (id) => {
    expect((await signInThrough(id, people[id])).id).toBe(id);
  });

  test("does not link to a provider of the same name and another issuer", async () => {
    expect((await signInThrough("staff", people.stranger)).id).not.toBe("stranger");
  });

  test("names what it leaves behind", () => {
    for (const left of [
      'clients: "till"',
      "realm-management:realm-admin",
      "service account",
      'provider "staff"',
      "had to be changed",
    ])
      expect(notesOf(report)).toContain(left);
  });
});

test("a user is refused who would lose their only second factor, or who has no usable name or no hash", async () => {
  const withFactor = (id, factor) => user(id, { credentials: [PASSWORDS.sha256, factor] });
  const users = [
    withFactor("a", otp({ subType: "hotp" })),
    withFactor("b", credential("webauthn", {}, {})),
    withFactor("c", credential("mobile-number", {}, {})),
    user("d", { email: undefined, username: "no name" }),
    user("e", { credentials: [{ type: "password", credentialData: '{"algorithm":"argon2"}' }] }),
    withFactor("f", credential("password-history", {}, {})),
  ];
  const lines = users.map((one) => JSON.stringify(one)).join(",\n");
  const file = await fileOf("realm.json", `{"realm": "shop", "users": [\n${lines}]}`);
  expect(problemsOf(await preview(file))).toEqual([
    ...[2, 3, 4].map((line) => expect.stringMatching(`^${line}: .*--drop-factors`)),
    expect.stringMatching(/^5: username: /),
    expect.stringMatching(/^6: The password has no hash/),
  ]);
  expect((await preview(file, "--drop-factors")).users).toEqual({ new: 4, present: 0, invalid: 2 });
});

test("usernames and names are kept, also of a user with no email address", async () => {
  const users = [
    user("g", { email: undefined, username: "Gil", firstName: "Gil", lastName: "Sample" }),
    user("h", { username: "no name" }),
  ];
  const report = await preview(await fileOf("realm.json", JSON.stringify({ realm: "shop", users })));
  expect(report.users).toEqual({ new: 2, present: 0, invalid: 0 });
  expect(report.records[0]).toMatchObject({ username: "gil", given_name: "Gil", family_name: "Sample" });
  expect(notesOf(report)).toContain("A username that is not valid here");
});

test("a temporary password that cannot be read, or a taken username, keeps nobody out", async () => {
  const temporary = (id, password) => user(id, { requiredActions: ["UPDATE_PASSWORD"], credentials: [password] });
  const users = [
    temporary("i", pbkdf2("md5-custom", "sha1", 32)),
    temporary("j", { type: "password" }),
    temporary("k", pbkdf2("bcrypt", "sha1", 32)),
    user("l", { username: "i" }),
  ];
  const report = await preview(await fileOf("realm.json", { realm: "shop", users }));
  expect(report.users).toEqual({ new: 4, present: 0, invalid: 0 });
  expect(byId(report, "has_password")).toMatchObject({ i: false, j: false, k: false });
  expect(report.records[3].username).toBeUndefined();
  expect(notesOf(report)).toContain("cannot be read here, is left behind");
  expect(notesOf(report)).not.toContain("stays temporary");
});

test("a role that gives more here is refused, also inside a composite", async () => {
  const roles = {
    realm: [{ name: "gatehouse-admin" }, { name: "harmless", composites: { realm: ["gatehouse-admin"] } }],
  };
  const file = await fileOf("realm.json", { realm: "shop", roles, users: [user("a", { realmRoles: ["harmless"] })] });
  expect(problemsOf(await preview(file))).toEqual([expect.stringContaining('"harmless" grants more here')]);
});

test("a folder gives the users of the chosen realm alone, from all their files", async () => {
  const usersFile = (realm, id) => ({ realm, users: [user(id)] });
  const folder = await folderOf({
    "shop-realm.json": { realm: "shop" },
    "shop-users-0.json": usersFile("shop", "a"),
    "shop-users-1.json": usersFile("shop", "b"),
    "shop-federated-users-0.json": { realm: "shop", federatedUsers: [{ id: "f:ldap:c" }] },
    "shop-federated-users-1.json": usersFile("shop-federated", "d"),
    "shop-users-realm.json": { realm: "shop-users" },
    "shop-users-users-0.json": usersFile("shop-users", "e"),
  });
  expect(await preview(folder)).toMatchObject({ code: 1, stderr: expect.stringContaining("Specify --realm") });
  const report = await preview(folder, "--realm", "shop");
  expect(byId(report, "source")).toEqual({ a: "shop-users-0.json", b: "shop-users-1.json" });
  expect(notesOf(report)).toContain("kept outside Keycloak");
});

test("a file of several realms gives the chosen one", async () => {
  const realms = ["master", "shop"].map((realm) => ({
    users: [user(`of-${realm}`)],
    realm,
    roles: { realm: [{ name: realm }] },
  }));
  const report = await preview(await fileOf("all.json", realms), "--realm", "shop");
  expect(byId(report, "outcome")).toEqual({ "of-shop": "new" });
  expect(report.created.roles).toEqual(["shop"]);
});
