import argon2 from "argon2";
import { expect, test } from "vitest";
import { newAddress, useAccountServer } from "../accounts/account-server.ts";
import { stepOf, userFlowsOn } from "../accounts/user-flows.ts";

const server = useAccountServer({
  settings: { branding: { name: "NorthWind Traders" }, passwords: { context_words: ["Proyecto Halcón"] } },
});
const { givePassword, register } = userFlowsOn(server);

test.for([
  "gatehouse-admin",
  "GatehouseAdmin2026!",
  "g4t3h0u5e_@dm1n",
  "g.a.t.e.h.o.u.s.e",
  "esuohetag-nimda",
  "ｇａｔｅｈｏｕｓｅ-ａｄｍｉｎ",
  "my-gatehouse-password",
  "gatehouse1234567890123456",
  "gatehouse-qwertyuiop",
  "gatehouse!!!!!!!!!!!!!!!!!!!!",
  "Administrator#2026",
  "northwind-summer-26",
  "HALCON-proyecto-1",
  "wendy.marchetti.1984",
])("%s is refused as a new password", async (password) => {
  const { page } = await register({ email: "wendy.marchetti@mail.test", password });
  expect([page.status, page.text]).toEqual([400, expect.stringContaining("easy to guess here")]);
});

test.for([
  "the gatehouse by the river has four owls",
  "admin-kettle-window",
  "northwind-Zq7#vK2pXw9r",
  "9f86d081884c7d659a2feaa0",
  "7301dc9482615e07",
])("%s is accepted", async (password) => {
  expect((await register({ email: newAddress(), password })).page.text).toContain("Check your email");
});

test("the issuer's host counts, on the pages and on the command line", async () => {
  const [email, password] = ["someone@mail.test", "id.example-2026-27"];
  expect((await register({ email, password })).page.text).toContain("easy to guess here");
  await server.writeConfig({ users: [{ email, password }] });
  const { code, stderr } = await server.run(["plan"]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("easy to guess here")]);
});

test("a password that was set earlier goes on working", async () => {
  const password = "gatehouse-admin";
  const user = await server.addUser({ hash: await argon2.hash(password, { memoryCost: 7 * 1024, timeCost: 1 }) });
  expect(stepOf((await givePassword({ ...user, password })).page)).toBe("code");
});
