import { hash as digest, pbkdf2Sync, scryptSync } from "node:crypto";
import bcrypt from "bcrypt";
import { describe, expect, test } from "vitest";
import { findDataSet } from "../../support/shared-data.ts";
import { newName, useAdminServer } from "../resources/admin-server.ts";
import { base64, HASH, importsOn } from "./import-server.ts";

const server = useAdminServer({ settings: { limits: { failures_per_ip: 1000 } } });
const { upload, signIn, hashOf } = importsOn(server);

const [known = []] = findDataSet("", ["password-hashes.json"]) ?? [];
const SALT = "a-salt-for-tests";
const bare = (bytes) => base64(bytes).replace(/=+$/, "");
const TAIL = `${bare(SALT)}$${bare(Buffer.alloc(32))}`;

async function expectSignInAndUpgrade({ hash, password }) {
  const email = `${newName("hashed")}@example.com`;
  expect((await upload(JSON.stringify([{ email, password_hash: hash }]))).users.new).toBe(1);
  expect((await signIn({ email, password: `x${password}` })).step).toBe("password");
  expect(await hashOf(email)).toBe(hash);
  expect((await signIn({ email, password })).step).toBe("code");
  // All but the salt and the key are as in a hash made here.
  const formOf = async (address) => (await hashOf(address)).split("$").slice(0, -2);
  expect(await formOf(email)).toEqual(await formOf("root@example.com"));
  expect((await signIn({ email, password })).step).toBe("code");
}

describe.skipIf(known.length === 0)("a hash that another project published", () => {
  test.each(known)("signs in and becomes argon2id: %$, from $source", expectSignInAndUpgrade);
});

const password = " pässword ";
test.each([
  [
    "scrypt in PHC form",
    `$scrypt$ln=8,r=8,p=2$${bare(SALT)}$${bare(scryptSync(password, SALT, 32, { N: 256, r: 8, p: 2 }))}`,
  ],
  ["Django's PBKDF2 with SHA-1", `pbkdf2_sha1$100$${SALT}$${base64(pbkdf2Sync(password, SALT, 100, 20, "sha1"))}`],
  ["Django's bcrypt", `bcrypt$${bcrypt.hashSync(password, 4)}`],
  ["Django's bcrypt of a SHA-256", `bcrypt_sha256$${bcrypt.hashSync(digest("sha256", password), 4)}`],
])("%s verifies a password with its spaces, and becomes argon2id", (_, hash) =>
  expectSignInAndUpgrade({ hash, password }),
);

async function verdictOn(fields) {
  const { records } = await upload(JSON.stringify([{ email: "a@example.com", ...fields }]), { dry_run: true });
  return records[0].reason ?? "taken";
}

test.each([
  ["bcrypt's cost", 15, (cost) => HASH.replace("$04$", `$${cost}$`)],
  ["argon2's memory", 1_048_576, (m) => `$argon2id$v=19$m=${m},t=1,p=1$${TAIL}`],
  ["argon2's passes", 16, (t) => `$argon2id$v=19$m=1024,t=${t},p=1$${TAIL}`],
  ["argon2's lanes", 16, (p) => `$argon2id$v=19$m=1024,t=1,p=${p}$${TAIL}`],
  ["PBKDF2's rounds", 10_000_000, (rounds) => `$pbkdf2-sha256$i=${rounds}$${TAIL}`],
  ["PBKDF2's rounds for a key of two blocks", 5_000_000, (rounds) => `$pbkdf2$${rounds}$${TAIL}`],
  ["scrypt's memory", 18, (ln) => `$scrypt$ln=${ln},r=8,p=1$${TAIL}`],
  ["scrypt's memory over all lanes", 4, (p) => `$scrypt$ln=18,r=8,p=${p}$${TAIL}`],
])("%s may be %d and no more", async (_, most, hashAt) => {
  expect(await verdictOn({ password_hash: hashAt(most) })).toBe("taken");
  expect(await verdictOn({ password_hash: hashAt(most + 1) })).toContain("costs too much");
});

test.each([
  ["a bcrypt hash that is cut short", HASH.slice(0, 50)],
  ["a key that is too short to mean anything", `$pbkdf2-sha256$i=1000$${bare(SALT)}$AA`],
  ["MD5", digest("md5", "password")],
  ["a digest with its salt", `${digest("sha256", "password")}:salt`],
  ["phpass", "$P$BabcdefghIJKLMNOPqrstuvwxyz0123"],
  ["Werkzeug's form", `pbkdf2:sha256:600000$salt$${digest("sha256", "password")}`],
  ["ASP.NET Identity's form", base64(Buffer.concat([Buffer.of(1), Buffer.alloc(60, 7)]))],
])("%s is refused, and is not taken for a password either", async (_, hash) => {
  expect(await verdictOn({ password_hash: hash })).toContain("Provide a whole bcrypt");
  expect(await verdictOn({ password: hash })).toContain("looks like a hash");
});

test("the column password may hold hashes and plain passwords, which no rule is held against", async () => {
  await upload(
    `email,password\nhash@example.com,${HASH}\nplain@example.com, abc \nnone@example.com,!${"a".repeat(40)}`,
  );
  expect((await signIn({ email: "hash@example.com", password: HASH })).step).toBe("password");
  expect((await signIn({ email: "hash@example.com", password: "password" })).step).toBe("code");
  expect((await signIn({ email: "plain@example.com", password: " abc " })).step).toBe("code");
  expect(await hashOf("none@example.com")).toBeUndefined();
});
