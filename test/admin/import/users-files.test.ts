import { describe, expect, test } from "vitest";
import { TOTP_SECRET, totpCode } from "../../support/totp.ts";
import { newName, useAdminServer } from "../resources/admin-server.ts";
import { base64, HASH, importsOn, notesOf, problemsOf } from "./import-server.ts";

// Through the admin API, which reads files as the command does and costs no process for each.
const server = useAdminServer({
  amend: (config) => Object.assign(config, { organizations: { acme: { name: "Acme" } } }),
});
const { upload, signIn } = importsOn(server);
const preview = (content) => upload(content, { dry_run: true });

const CLEAN = "email,name,email_verified,roles\nana@example.com,Ana Muñoz €,true,author\nbo@example.com,,false,\n";
const LIST = [
  { email: "ana@example.com", name: "Ana Muñoz €", email_verified: true, roles: ["author"] },
  { email: "bo@example.com", name: null },
];
const LINES = LIST.map((user) => JSON.stringify(user)).join("\n");
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each(
  Object.entries({
    "clean CSV": CLEAN,
    "a byte-order mark": `\uFEFF${CLEAN}`,
    "UTF-16": utf16(`\uFEFF${CLEAN}`),
    "UTF-16, big end first": utf16(`\uFEFF${CLEAN}`).swap16(),
    "UTF-16 with no mark": utf16(CLEAN),
    "Windows-1252": Buffer.from(CLEAN.replace("€", "\x80"), "latin1"),
    semicolons: CLEAN.replaceAll(",", ";"),
    "Excel's line for the delimiter": `sep=;\n${CLEAN.replaceAll(",", ";")}`,
    tabs: CLEAN.replaceAll(",", "\t"),
    "a space after each comma": CLEAN.replaceAll(",", ", "),
    CRLF: CLEAN.replaceAll("\n", "\r\n"),
    "carriage returns alone": CLEAN.replaceAll("\n", "\r"),
    "blank rows": `\n${CLEAN.replaceAll("\n", "\n\n,,,\n")}`,
    "a title above the header": `Our users, by email address\n\n${CLEAN}`,
    "E-Mail as a heading": CLEAN.replace("email,name", "E-Mail,Full Name"),
    "Email Address as a heading": CLEAN.replace("email,name,email_verified", "Email Address,Name,Email Verified"),
    "spaces and capitals in an address": CLEAN.replace("ana@example.com", '" Ana@Example.com\u00a0"'),
    NULL: CLEAN.replace(",,false,", ",NULL,NULL,NULL"),
    "\\N": CLEAN.replace(",,false,", ",\\N,\\N,\\N"),
    "yes and no": CLEAN.replace("true", "yes").replace("false", "No"),
    "TRUE and FALSE": CLEAN.replace("true", "TRUE").replace("false", "FALSE"),
    "1 and 0": CLEAN.replace("true", "1").replace("false", "0"),
    "a JSON list": JSON.stringify(LIST, null, 2),
    "JSON with the key users": JSON.stringify({ users: LIST }, null, 2),
    "JSON on one line": JSON.stringify({ users: LIST }),
    "JSON in UTF-16": utf16(`\uFEFF${JSON.stringify(LIST)}`),
    "JSON Lines": LINES,
    "JSON Lines with a mark, CRLF and blank lines": `\uFEFF${LINES.replace("\n", "\r\n\r\n")}\r\n`,
    "JSON Lines with an attribute named users": LINES.replace("{", '{"attributes":{"users":[1]},'),
  }),
)("a file with %s gives the same users", async (_, content) => {
  const { records } = await preview(content);
  expect(
    records.map(({ outcome, email, name, email_verified, roles }) => [outcome, email, name, email_verified, roles]),
  ).toEqual([
    ["new", "ana@example.com", "Ana Muñoz €", true, ["author", "viewer"]],
    ["new", "bo@example.com", undefined, false, ["viewer"]],
  ]);
});

test("every field of the config file's users arrives", async () => {
  const user = { id: 42, email: "full@example.com", name: "Full", email_verified: true, attributes: { floor: 3 } };
  const roles = [
    { role: "editor", organization: "acme" },
    { role: "author", expires_at: "2001-01-31" },
  ];
  await upload(
    JSON.stringify([{ ...user, password_hash: HASH, totp_secret: TOTP_SECRET, roles, permissions: ["posts.update"] }]),
  );
  expect(await server.api.get("/users/42")).toMatchObject({ ...user, id: "42" });
  const { claims } = await signIn({ email: user.email, password: "password", code: totpCode() });
  expect(claims.permissions.toSorted()).toEqual(["posts.update", "posts.view"]);
  expect(await server.allows({ id: "42" }, "posts.delete", { organization: "acme" })).toBe(true);
});

describe("a date", () => {
  async function readAs(text, date_order) {
    const email = `${newName("dated")}@example.com`;
    const { problems } = await upload(`email;created_at\n${email};${text}`, { date_order });
    return (
      problems[0]?.reason ?? (await server.sql("select created_at from users where email = $1", [email]))[0].created_at
    );
  }

  test.each([
    "2024-03-25 17:30:00",
    "2024-03-25T17:30:00.000Z",
    "2024-03-25T19:30:00+02:00",
    "2024-03-25 14:00:00-03:30",
    "2024/03/25 17:30",
    "25/03/2024 17:30",
    "3/25/24 5:30 PM",
    "25.03.2024 17:30:00",
    "25-Mar-2024 17:30",
    "March 25th, 2024 at 5:30 pm",
    "Mon, 25 Mar 2024 17:30:00 GMT",
    "1711387800",
    "1711387800000",
    "45376.7291667",
  ])("is read from %s", async (text) => expect(await readAs(text)).toEqual(new Date("2024-03-25T17:30:00Z")));

  test("that can be read two ways is refused until the order is given", async () => {
    expect(await readAs("01/02/2024")).toContain("the day or the month could come first");
    expect(await readAs("01/02/2024", "dmy")).toEqual(new Date("2024-02-01"));
    expect(await readAs("01/02/2024", "mdy")).toEqual(new Date("2024-01-02"));
  });

  test.each(["2023-02-29", "2024-03-25 25:00", "soon"])("such as %s is refused", async (text) => {
    expect(await readAs(text)).toContain("is not a date");
  });
});

describe("a bad record", () => {
  test("of CSV has its own line, past a title, blank rows and a value of several lines", async () => {
    const rows = [
      "Title",
      "",
      "email,notes,roles,disabled",
      'a@example.com,"two\nlines",,',
      "",
      "no-address,,,",
      " A@EXAMPLE.com,,,",
      "b@example.com,,autor,",
      "c@example.com,,,maybe",
      "d@example.com,",
    ];
    const result = await upload(rows.join("\r\n"));
    expect(result).toMatchObject({ written: false, users: { new: 1, invalid: 5 } });
    expect(problemsOf(result)).toEqual([
      expect.stringMatching(/^7: email: /),
      "8: The email address a@example.com is also that of file:4.",
      expect.stringMatching(/^9: .*autor/),
      expect.stringMatching(/^10: disabled: "maybe"/),
      expect.stringMatching(/^11: The row has 2 values/),
    ]);
    expect(notesOf(result)).toContain('"notes" is left behind');
    expect((await server.api.send("GET", "/users/a@example.com")).status).toBe(404);
  });

  test("of JSON has the line on which it begins", async () => {
    const list = JSON.stringify([{ email: "a@example.com" }, { email: "b@example.com", id: 1e21 }, 7], null, 2);
    expect(problemsOf(await preview(list))).toEqual([
      expect.stringMatching(/^5: id: /),
      "9: This is not a JSON object.",
    ]);
    expect(problemsOf(await preview('{"email":"a@example.com"}\n\n{"email":\n'))).toEqual([
      "3: This is not a JSON object.",
    ]);
  });

  test.each([
    [
      "a quote that swallows the next row",
      'email,notes,roles\na@example.com,"open,\nb@example.com,"x",editor',
      "quote is never closed",
    ],
    ["an id that a spreadsheet rounded", "id,email\n1.23457E+17,a@example.com", "rounded"],
    ["roles beside a team", "email,roles,tenant\na@example.com,editor,acme", "would count everywhere"],
    ["a second factor under another name", "email,mfa_enabled\na@example.com,yes", "a password alone"],
    ["both role and roles", "email,role,roles\na@example.com,author,editor", "not both"],
    ["a NUL", '[{"email":"a@example.com","attributes":{"a":"\\u0000"}}]', "NUL"],
  ])("is one with %s", async (_, content, reason) => {
    expect(problemsOf(await preview(content))).toEqual([expect.stringContaining(reason)]);
  });
});

test("a file that is named as JSON and is not is refused as JSON", async () => {
  const { body } = await server.api.send("POST", "/user-imports", { file: base64("// ours\n[]"), file_name: "a.json" });
  expect(body.detail).toContain("a.json:1: This is not valid JSON");
});

test("an id that was saved as 12.0 is 12", async () => {
  await upload("id,email\n12.0,twelve@example.com");
  expect((await server.api.get("/users/twelve@example.com")).id).toBe("12");
});

test("an empty cell under active, or under email_verified, means no", async () => {
  const { records } = await preview("email,active,email_verified,verified\na@example.com,x,x,\nb@example.com,,,yes");
  expect(records).toMatchObject([
    { disabled: false, email_verified: true },
    { disabled: true, email_verified: false },
  ]);
  expect((await preview('[{"email":"a@example.com","enabled":null}]')).records).toMatchObject([{ disabled: true }]);
});

test.each([
  ["is empty", " \n", "is empty"],
  ["has no header", "a@example.com,Ana\n", "a column named email"],
  ["has two columns for the address", "email,E-Mail\n", 'Two columns mean "email"'],
  ["is a workbook", "PK\x03\x04", "Save it as CSV"],
  [
    "mixes encodings",
    Buffer.concat([Buffer.from("email,name\na@example.com,ñ\nb@example.com,"), Buffer.of(0xf1, 0x0a)]),
    "file:3: This line is not UTF-8",
  ],
  [
    "is in a Cyrillic code page",
    Buffer.from("email,name\na@example.com,\xc8\xe2\xe0\xed\n", "latin1"),
    "name its --encoding",
  ],
  ["ends inside a quote", 'email,name\na@example.com,"Ana\nb@example.com,Bo\n', "file:2: "],
  ["is JSON cut short", '[{"email":"a@example.com"},\n{"email":', "file:2: This is not valid JSON"],
  [
    "goes on after its JSON",
    '[{"email":"a@example.com"}]\n[{"email":"b@example.com"}]',
    "file:2: This is not valid JSON",
  ],
  ["has its users elsewhere", '{\n"data": {"users": [{"email":"a@example.com"}]}}', "Provide a list of users"],
])("a file that %s is refused whole", async (_, content, reason) => {
  const { status, body } = await server.api.send("POST", "/user-imports", {
    file: base64(content),
    skip_invalid: true,
  });
  expect([status, body.detail]).toEqual([400, expect.stringContaining(reason)]);
});

test("a masked password is none, and a digest in base64 is not taken for one", async () => {
  const digest = base64(Buffer.alloc(32, 7));
  const report = await preview(
    `email,password\na@example.com,****\nb@example.com,[REDACTED]\nc@example.com,${digest}\n`,
  );
  expect(report.records.map(({ has_password }) => has_password)).toEqual([false, false, false]);
  expect(problemsOf(report)).toEqual([expect.stringContaining("4: password: This looks like a hash")]);
});

test("a sheet with an address in its title, German quotes and its own words for states is read", async () => {
  const sheet =
    "E-mail,office@example.com\nemail,name,Active?,Account Disabled\na@example.com,\x84Wei\xdf\x93,Active,no\n";
  const { records } = await preview(
    Buffer.from(`${sheet}b@example.com,,Inactive,no\nc@example.com,,Active,yes\n`, "latin1"),
  );
  expect(records).toMatchObject([{ name: "„Weiß“", disabled: false }, { disabled: true }, { disabled: true }]);
});
