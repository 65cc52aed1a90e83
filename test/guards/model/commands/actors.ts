import { entryOf } from "../effective-permissions.ts";
import { Violation } from "../invariants.ts";
import { findSession } from "../sign-ins.ts";
import { pick } from "../world.ts";
import { administrator, person, which } from "./arguments.ts";

/** A command that someone gives in a browser that is signed in. Its `run` gets that session. */
export function inSession({ given, run, ...command }) {
  return {
    ...command,
    given: { by: person, session: which, ...given },
    async run(world, args) {
      const session = await findSession(world, args.by, args.session);
      world.aimedAt = [session?.account ?? world.findAccount("self", args.by)];
      return session && run(world, session, args);
    },
  };
}

/** The same, for what few sessions can do: it is given by whoever has one that `fits`. */
export function inFittingSession({ given, fits, run, ...command }) {
  const list = (world) => world.held(["session"], (session) => fits(session, world));
  return {
    ...command,
    given: { session: which, ...given },
    when: (world) => list(world).length > 0,
    run(world, args) {
      const session = pick(list(world), args.session);
      world.givers.add(session.holder);
      world.aimedAt = [session.account];
      return run(world, session, args);
    },
  };
}

async function findBearer(world, by, index) {
  if (by === "operator") return { secret: world.stage.operatorToken };
  const list = () => world.held(["access token", "API key"], ({ holder }) => holder === world.people[by]);
  if (list().length === 0) await findSession(world, by);
  return pick(list(), index);
}

/**
 * A command of the admin API, sent with any token or key that the person holds. `request` gives its method, path and
 * body, and `done` is called if it succeeds. Both get the arguments, with the account that `on` names as `account`.
 */
export function atAdminApi({ needs, given, when = () => true, request, done, ...command }) {
  const withAccount = (world, args) => ({ ...args, account: world.findAccount(args.on, args.by) });
  return {
    ...command,
    given: { by: administrator, bearer: which, ...given },
    when: (world, args) => (!args.on || world.findAccount(args.on, args.by)) && when(world, withAccount(world, args)),
    async run(world, given) {
      const [args, person] = [withAccount(world, given), world.people[given.by]];
      const bearer = await findBearer(world, args.by, args.bearer);
      world.aimedAt = [args.account];
      if (!bearer) return undefined;
      const [method, path, sent] = request(world, args);
      const { ok, status, body } = await world.stage.admin(bearer.secret, method, path, sent);
      if (status === 401) bearer.alive = false;
      if (!ok) return false;
      if (/^\/(roles|groups|policies)/.test(path)) world.definitions = undefined;
      if (args.by !== "operator" && !world.effectivePermissions.get(person).has(entryOf(`gatehouse.${needs}`)))
        throw new Violation("delegation", "someone acted without the permission", `${args.by} lacks ${needs}`);
      await done?.(world, { ...args, person, bearer, sent, body });
      return true;
    },
  };
}
