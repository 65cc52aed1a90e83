import { expect, test } from "vitest";
import { useAccountServer } from "../accounts/account-server.ts";
import { stepOf, userFlowsOn } from "../accounts/user-flows.ts";

const server = useAccountServer();
const { givePassword, enrol } = userFlowsOn(server);

const enrolledUser = async () => enrol(await server.addUser());
const tryCode = async (user, code) => stepOf(await (await givePassword(user)).page.submit({ code }));
const settingsOf = async ({ id }) =>
  (await server.sql("select * from backup_codes where user_id = $1", [id])).map((row) => row.hash_setting);
const setSetting = ({ id }, setting) =>
  server.sql("update backup_codes set hash_setting = $2 where user_id = $1", [id, setting]);

test("backup codes are checked by a password hash, with a random salt for each set", async () => {
  const [user, other] = [await enrolledUser(), await enrolledUser()];
  const [[own], [others]] = [await settingsOf(user), await settingsOf(other)];
  expect(own).toMatch(/^\$argon2id\$v=19\$m=7168,t=1,p=1\$[\w+/]{22}$/);
  expect(own).not.toBe(others);
  await setSetting(user, others);
  expect(await tryCode(user, user.backupCodes[0])).toBe("second-factor");
  await setSetting(user, own);
  expect(await tryCode(user, user.backupCodes[0])).toBe("code");
});

test("a wrong code of six digits costs no hash", async () => {
  const user = await enrolledUser();
  // Any attempt to hash with this fails the request.
  await setSetting(user, "unusable");
  expect((await (await givePassword(user)).page.submit({ code: "000000" })).status).toBe(400);
});
