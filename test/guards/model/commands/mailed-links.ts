import * as fc from "fast-check";
import { createBrowser } from "../../../support/browser.ts";
import { moveAddress, setPassword, takeOverIfClaimed } from "../account-rules.ts";
import { end } from "../endings.ts";
import { useLink } from "../held-credentials.ts";
import { beginSignIn, carryOn, goThroughProvider, hasForm, postToAccount } from "../sign-ins.ts";
import { newPassword, PEOPLE, pick } from "../world.ts";
import { inSession } from "./actors.ts";
import { person, provider, second, which } from "./arguments.ts";
import { addressFor, canName, named } from "./signing-in.ts";

const PATHS = {
  "reset link": "/reset-password/",
  "verification link": "/verify-email/",
  "address-change link": "/confirm-email/",
  "connection link": "/confirm-connection/",
};

/** Records the link that has just been mailed to `email`, if one has. `holder` asked for it, in `browser`. */
export async function collectLink(world, kind, { holder, account, email, ...fields }) {
  world.seenLinks ??= new Set();
  const urls = (await world.stage.mailbox.all(email)).map(({ link }) => link);
  const url = urls.find((link) => link?.includes(PATHS[kind]) && !world.seenLinks.has(link));
  if (!url) return undefined;
  world.seenLinks.add(url);
  return world.hold(kind, holder, account, { url, email, ...fields });
}

/** What each kind of link does once it is used. */
const EFFECTS = {
  "reset link"(world, { account }, { reader, password }) {
    takeOverIfClaimed(world, account);
    end(world, account, "a password reset");
    setPassword(reader, account, password);
    account.standing = "proved";
  },
  "verification link"(_world, { account, holder }, { reader }) {
    // A click by the address's owner says nothing for whoever made the account.
    if (reader === holder || account.standing !== "claimed") account.standing = "proved";
  },
  "address-change link": (world, { account, email }) => moveAddress(world, account, email, "proved"),
  async "connection link"(world, { account, holder, signIn, email }, { reader, page, second }) {
    if (reader !== holder) return;
    takeOverIfClaimed(world, account);
    signIn.shown.mailbox = email;
    await carryOn(world, Object.assign(signIn, { page }), second);
  },
};

/** Whoever asked for a link opens it, if they can read its mailbox. Otherwise someone who can does, in a new browser. */
async function open(world, link, second) {
  const { kind, holder, account, email } = link;
  const people = [holder, ...PEOPLE.map((name) => world.people[name])];
  const reader = people.find(({ mailboxes }) => mailboxes.has(email));
  const browser = reader === holder ? link.browser : createBrowser(world.stage.server);
  const password = kind === "reset link" ? newPassword() : (reader.passwords.get(account) ?? "");
  const page = await useLink(link, browser, password);
  if (!page) return false;
  world.givers.add(holder).add(reader);
  world.discard((other) => other === link);
  await EFFECTS[kind](world, link, { reader, password, page, second });
  return true;
}

/** Makes the request that `ask` stands for, and leaves the link in its mailbox or, with `atOnce`, opens it. */
async function mail(world, kind, link, { atOnce, second }, ask) {
  // An address gets only so many mails a minute.
  await world.stage.server.sql("delete from counters");
  await ask();
  const mailed = await collectLink(world, kind, link);
  return Boolean(mailed) && (!atOnce || open(world, mailed, second));
}

const opening = (kind) => ({
  weight: 6,
  given: { which, second },
  when: (world) => world.held([kind]).length > 0,
  run: (world, { which, second }) => open(world, pick(world.held([kind]), which), second),
});

const atOnce = fc.boolean();
/** Mostly the asker's own spare one, since a link to anyone else's is seldom of use. */
const newMailbox = fc.constantFrom(...Array(7).fill("own"), "owner", "owner-spare", "ada-spare");

export const MAILED_LINKS = {
  askForReset: {
    weight: 3,
    given: { by: person, as: named, atOnce },
    when: (world, args) => world.findByAddress(addressFor(world, args)),
    async run(world, args) {
      const email = addressFor(world, args);
      const { person: holder, browser, page } = await beginSignIn(world, world.people[args.by]);
      const link = { holder, browser, email, account: world.findByAddress(email) };
      return mail(world, "reset link", link, args, async () => (await page.follow("Forgot")).submit({ email }));
    },
  },

  askToConnect: {
    weight: 6,
    given: { by: person, provider, as: named, atOnce, second },
    when: (world, args) => canName(world, args) && world.findByAddress(addressFor(world, args)),
    async run(world, args) {
      const email = addressFor(world, args);
      const signIn = await beginSignIn(world, world.people[args.by]);
      await goThroughProvider(world, signIn, { provider: args.provider, email });
      const { person: holder, browser, page } = signIn;
      if (!hasForm(page, "/connect")) return void (await carryOn(world, signIn, args.second));
      const link = { holder, browser, email, signIn, account: world.findByAddress(email) };
      return mail(world, "connection link", link, args, () => page.submit({ email }, "/connect"));
    },
  },

  askToVerify: inSession({
    weight: 2,
    run(world, session) {
      const { holder, browser, account } = session;
      const link = { holder, browser, account, email: account.email };
      return mail(world, "verification link", link, {}, () => postToAccount(session, "/verify-email"));
    },
  }),

  askToChangeAddress: inSession({
    weight: 5,
    given: { to: newMailbox },
    run(world, session, { to }) {
      const { holder, browser, account } = session;
      const link = { holder, browser, account, email: world.addressOf(to === "own" ? `${holder.name}-spare` : to) };
      return mail(world, "address-change link", link, {}, () =>
        postToAccount(session, "/email", { email: link.email }),
      );
    },
  }),

  openResetLink: opening("reset link"),
  openConnectionLink: opening("connection link"),
  openVerificationLink: opening("verification link"),
  openAddressChangeLink: opening("address-change link"),
};
