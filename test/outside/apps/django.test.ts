import { appendFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CLIENT_SECRET } from "../../support/blog-config.ts";
import { reservePort, startDaemon } from "../../support/daemon.ts";
import { SOON } from "../../support/decisions.ts";
import {
  expectTurnedAway,
  ISSUER,
  readGuide,
  readGuideSettings,
  signInTo,
  startGuideServer,
  userNamed,
} from "./guide-server.ts";
import { findInstalled, runProgram } from "./installed.ts";

const python = findInstalled("python");
const env = { DJANGO_CLIENT_SECRET: CLIENT_SECRET };
const PROFILE = { email: "writer@example.com", email_verified: true, given_name: "Test", family_name: "Writer" };
const PRINT_ACCOUNTS = `
import json
from django.contrib.auth.models import User
print(json.dumps({user.username: {
    "email": user.email,
    "name": user.get_full_name(),
    "superuser": user.is_superuser,
    "groups": sorted(group.name for group in user.groups.all()),
} for user in User.objects.all()}))`;

describe.skipIf(!python)("a new Django project with mozilla-django-oidc and the documented code", () => {
  let server;
  let django;
  const run = (...args) => runProgram(join(python, "bin/python"), args, { cwd: server.dir, env });
  beforeAll(async () => {
    const reserved = await reservePort();
    const host = `127.0.0.1:${reserved.port}`;
    const settings = readGuideSettings("django", "Django", { "https://django.example": `http://${host}` });
    server = await startGuideServer(settings, { users: [{ ...userNamed("writer", ["django-users"]), ...PROFILE }] });

    await run("-m", "django", "startproject", "mysite", ".");
    const add = (file, places) => appendFile(join(server.dir, file), readGuide("django", file, places));
    await add("mysite/settings.py", { [ISSUER]: server.issuer });
    await add("mysite/urls.py");
    await add("mysite/auth.py");
    await run("manage.py", "migrate");
    django = await startDaemon({
      program: join(python, "bin/python"),
      args: () => [join(server.dir, "manage.py"), "runserver", "--noreload", host],
      files: () => ({}),
      env,
      reserved,
    });
  });
  afterAll(async () => {
    await django?.close();
    await server?.close();
  });

  const signIn = async (name) => (await signInTo(server, django, "/oidc/authenticate/?next=/admin/", name)).page;
  const accounts = async () => JSON.parse(await run("manage.py", "shell", "--verbosity=0", "-c", PRINT_ACCOUNTS));

  test("a user with only a username, in a nested group, gets the groups and the admin site", async () => {
    const page = await signIn("maintainer");
    expect(page.text, await django.log()).toContain("Site administration");
    expect((await accounts())["gatehouse.id-maintainer"]).toEqual({
      email: "",
      name: "",
      superuser: true,
      groups: ["django-admins", "django-users", "platform-team"],
    });
  });

  test("members get accounts of their own, with their names and addresses, and not the admin site", async () => {
    for (const name of ["member", "writer"]) expect((await signIn(name)).text).toContain("not authorized");
    const member = { superuser: false, groups: ["django-users"] };
    expect(await accounts()).toMatchObject({
      "gatehouse.id-member": { ...member, email: "", name: "" },
      "gatehouse.id-writer": { ...member, email: PROFILE.email, name: "Test Writer" },
    });
  });

  test("an outsider is turned away by Gatehouse, and gets no account", async () => {
    expectTurnedAway(await signIn("outsider"), server, "Django");
    expect(Object.keys(await accounts())).not.toContain("gatehouse.id-outsider");
  });

  test("an administrator whose team leaves the group loses the admin site at the next sign-in", async () => {
    await signIn("maintainer");
    await server.moveTeamTo(["django-users"]);
    await expect.poll(async () => (await signIn("maintainer")).text, SOON).toContain("not authorized");
    expect((await accounts())["gatehouse.id-maintainer"].groups).toEqual(["django-users", "platform-team"]);
  });
});
