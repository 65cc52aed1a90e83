import { expect } from "vitest";
import { parse } from "yaml";
import { CHEAP_HASHING, CLIENT_SECRET, PASSWORD } from "../../support/blog-config.ts";
import { readRecipe } from "../../support/recipes.ts";
import { startGatehouse } from "../../support/server.ts";
import { createVisitor } from "../visitor.ts";

/** The issuer in every guide. */
export const ISSUER = "https://id.example";

/** A guide's code block. */
export const readGuide = (guide, name, places) => readRecipe(`guides/apps/${guide}.md`, name, places);

/** A guide's part of the config file, with the tests' secret in place of each variable. */
export const readGuideSettings = (guide, app, places) =>
  parse(readGuide(guide, `gatehouse.yaml, for ${app}`, places).replace(/\$\{\w+\}/g, CLIENT_SECRET));

/** A user with a username and no email address. The id differs, so that a test can tell which of them an app took. */
export const userNamed = (username, groups) => ({ id: `id-${username}`, username, password: PASSWORD, groups });

export const credentialsFor = (name) => ({ email: name, password: PASSWORD });

/**
 * A server with a guide's settings and three users. `maintainer` is in `platform-team`, which is nested in the guide's
 * `…-admins` groups, or else in its `…-users` groups. `member` is in the `…-users` groups, and `outsider` in neither.
 */
export async function startGuideServer(settings, { users = [], env } = {}) {
  const groupsEnding = (ending) => Object.keys(settings.groups).filter((name) => name.endsWith(ending));
  const [admins, members] = [groupsEnding("-admins"), groupsEnding("-users")];
  const configWith = (parents) => ({
    ...settings,
    groups: { ...settings.groups, "platform-team": { parents }, visitors: {} },
    users: [
      userNamed("maintainer", ["platform-team"]),
      userNamed("member", members),
      userNamed("outsider", ["visitors"]),
      ...users,
    ],
    settings: CHEAP_HASHING,
  });
  const server = await startGatehouse({ config: configWith(admins.length > 0 ? admins : members), env });
  return {
    ...server,
    /** Nests `platform-team` in other groups. The server sees that within a second. */
    async moveTeamTo(parents) {
      await server.writeConfig(configWith(parents));
      const { code, stderr } = await server.run(["apply"]);
      expect(code, stderr).toBe(0);
    },
  };
}

/** Opens a page of an app in a new browser, and signs in at Gatehouse. */
export async function signInTo(server, app, path, name) {
  const visitor = createVisitor(server, app.origin);
  return { visitor, page: await visitor.submit(await visitor.open(path), credentialsFor(name)) };
}

/** The browser has stopped at Gatehouse, on a page that names the app, and holds no code to take there. */
export function expectTurnedAway(page, server, appName) {
  expect({ origin: page.url.origin, status: page.status, left: page.left }).toEqual({
    origin: new URL(server.issuer).origin,
    status: 403,
    left: false,
  });
  expect(page.text).toContain(`You do not have access to ${appName}`);
  expect(page.html).not.toMatch(/[?&;]code=|name="code"/);
}
