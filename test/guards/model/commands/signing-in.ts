import * as fc from "fast-check";
import { stepOf } from "../../../accounts/user-flows.ts";
import {
  beginSignIn,
  carryOn,
  derive,
  givePassword,
  goThroughProvider,
  hasForm,
  holdTokens,
  SCOPE,
  signInWithPassword,
} from "../sign-ins.ts";
import { pick } from "../world.ts";
import { inSession } from "./actors.ts";
import { person, provider, second, which } from "./arguments.ts";

/** A command that uses up one of the held credentials of a kind, whoever has it. */
export function usingUp(kind, { given, run, ...command }) {
  return {
    ...command,
    given: { which, ...given },
    when: (world) => world.held([kind]).length > 0,
    run(world, args) {
      const holding = pick(world.held([kind]), args.which);
      world.discard((other) => other === holding);
      world.givers.add(holding.holder);
      world.aimedAt = [holding.account];
      return run(world, holding, args);
    },
  };
}

/** The address that someone names: that of an account, or else of the mailbox of that name. */
export const addressFor = (world, { as, by }) =>
  world.findAccount(as, by)?.email ?? world.addressOf(as === "self" ? "owner" : as);

/** Anyone can name any address at the provider that is not trusted. The other one checks. */
export const canName = (world, args) =>
  args.provider !== "trusted" || world.people[args.by].mailboxes.has(addressFor(world, args));

export const named = fc.constantFrom("self", "owner", "stranger", "ada", "owner-spare", "self", "self", "self");

const knownAccounts = (world, by) => [...world.people[by].passwords.keys()].reverse();

export const SIGNING_IN = {
  signInWithPassword: {
    weight: 4,
    given: { by: person, which, second },
    when: (world, { by }) => knownAccounts(world, by).length > 0,
    run: async (world, { by, which, second }) =>
      Boolean(await signInWithPassword(world, world.people[by], pick(knownAccounts(world, by), which), second)),
  },

  signInThroughProvider: {
    weight: 4,
    given: { by: person, provider, as: named, staff: fc.boolean(), second },
    when: canName,
    async run(world, args) {
      const [person, email] = [world.people[args.by], addressFor(world, args)];
      const signIn = await beginSignIn(world, person);
      await goThroughProvider(world, signIn, { ...args, email });
      const account = world.findByAddress(email);
      const asksForPassword = hasForm(signIn.page, "/connect") && stepOf(signIn.page) === "password";
      if (asksForPassword && person.passwords.has(account)) await givePassword(signIn, account);
      return Boolean(await carryOn(world, signIn, args.second));
    },
  },

  finishSignIn: usingUp("half-done sign-in", {
    weight: 6,
    async run(world, { signIn, url }) {
      signIn.page = await signIn.browser.open(url);
      return Boolean(await carryOn(world, signIn));
    },
  }),

  getAuthorizationCode: inSession({
    weight: 2,
    async run(world, session) {
      const request = world.stage.app.authorize({ scope: SCOPE });
      const page = await session.browser.open(request.url);
      if (stepOf(page) !== "code") return false;
      derive(world, session, "authorization code", { request, page });
      return true;
    },
  }),

  redeemCode: usingUp("authorization code", {
    weight: 2,
    async run(world, code) {
      const { status, body } = await code.request.redeem(code.page);
      if (status === 200) holdTokens(world, code, body);
      return status === 200;
    },
  }),

  refresh: usingUp("refresh token", {
    async run(world, token) {
      const { status, body } = await world.stage.app.refresh(token.secret);
      if (status === 200) holdTokens(world, token, { refresh_token: token.secret, ...body });
      return status === 200;
    },
  }),
};
