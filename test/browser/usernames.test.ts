import { expect } from "vitest";
import { NEW_PASSWORD, sharePeopleServer } from "../accounts/people-server.ts";
import { PASSWORD } from "../support/blog-config.ts";
import { fillIn, headingOf, press, submitCredentials, test } from "../support/chromium.ts";

const { server } = sharePeopleServer();

test("an administrator creates a user with a username and a temporary password, who then chooses their own", async ({
  openPage,
}) => {
  const admin = await openPage();
  await admin.goto(`${server.issuer}/admin/do/user-create`);
  await submitCredentials(admin, "boss");
  await fillIn(admin, { username: "Lee", given_name: "Lee", password: PASSWORD });
  await admin.getByLabel("Must be changed").check();
  await press(admin, "Create user");
  expect(await headingOf(admin)).toBe("lee");

  const page = await openPage({ viewport: { width: 400, height: 800 } });
  await page.goto(`${server.issuer}/account`);
  await submitCredentials(page, "lee");
  expect(await headingOf(page)).toBe("Choose your own password");
  await fillIn(page, { password: NEW_PASSWORD });
  await press(page, page.locator("button.primary"));
  expect(await page.getByLabel("Given name").inputValue()).toBe("Lee");
});
