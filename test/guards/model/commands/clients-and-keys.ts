import * as fc from "fast-check";
import { end } from "../endings.ts";
import { askForToken } from "../held-credentials.ts";
import { tryEndedAgain } from "../invariants.ts";
import { derive, holdTokens, postToAccount } from "../sign-ins.ts";
import { pick } from "../world.ts";
import { atAdminApi, inFittingSession, inSession } from "./actors.ts";
import { permission, subject, term, which } from "./arguments.ts";

const keyOn = ({ html }) => /<code class="secret">([^<]+)</.exec(html)?.[1];
const keyAt = (world, { which }) => pick(world.held(["API key"]), which);
const keysOf = (world, session) => world.held(["API key"], ({ account }) => account === session.account);
const bot = { on: fc.constant("bot") };

async function useSecret(world, secret) {
  const { status, body } = await askForToken(world.stage, secret);
  if (status === 200) holdTokens(world, secret, body);
  return status === 200;
}

/** The account page shows a new key's secret, but not its id. */
async function holdOwnKey(world, session, secret) {
  const { items } = await world.stage.operate("GET", `/api-keys?owner=${session.account.id}`);
  const { id, expires_at: expiresAt } = items.find(({ hint }) => secret.endsWith(hint));
  derive(world, session, "API key", { secret, id, expiresAt });
}

export async function makeOwnKey(world, session, { permission }) {
  const secret = keyOn(await postToAccount(session, "/new-key", { name: "Script", permissions: permission }));
  if (secret) await holdOwnKey(world, session, secret);
  return Boolean(secret);
}

/** An administrator's key for someone else rests on their permission, and not on that user's factors. */
function holdIssuedKey(world, account, { person, bearer, body: { key: secret, id, expires_at: expiresAt } }) {
  if (bearer.account === account) derive(world, bearer, "API key", { secret, id, expiresAt });
  else world.hold("API key", person, account, { secret, id, expiresAt });
}

export const CLIENTS_AND_KEYS = {
  makeOwnKey: inSession({
    weight: 2,
    given: { permission: fc.constantFrom("posts.*", "gatehouse.*", "posts.*") },
    run: makeOwnKey,
  }),

  rotateOwnKey: inFittingSession({
    weight: 2,
    given: { which },
    fits: (session, world) => keysOf(world, session).length > 0,
    async run(world, session, { which }) {
      const only = pick(keysOf(world, session), which);
      const secret = keyOn(await postToAccount(session, "/keys/rotate", { id: only.id }));
      if (!secret) return false;
      end(world, only.account, "rotating or revoking the key", { only });
      await holdOwnKey(world, session, secret);
      return true;
    },
  }),

  makeKey: atAdminApi({
    weight: 3,
    needs: "api_keys.create",
    given: { on: subject, permission: fc.oneof(fc.constantFrom("gatehouse.*", "posts.*"), permission), term },
    request: (world, { account, permission, term }) => [
      "POST",
      "/api-keys",
      { owner: account.id, name: "Script", permissions: [permission], expires_at: world.expiryOf(term) },
    ],
    done: (world, args) => holdIssuedKey(world, args.account, args),
  }),

  rotateKey: atAdminApi({
    weight: 2,
    needs: "api_keys.rotate",
    given: { which },
    when: keyAt,
    request: (world, args) => ["POST", `/api-keys/${keyAt(world, args).id}/rotate`],
    done(world, args) {
      const only = keyAt(world, args);
      end(world, only.account, "rotating or revoking the key", { only });
      holdIssuedKey(world, only.account, args);
    },
  }),

  revokeKey: atAdminApi({
    weight: 2,
    needs: "api_keys.revoke",
    given: { which },
    when: keyAt,
    request: (world, args) => ["DELETE", `/api-keys/${keyAt(world, args).id}`],
    done(world, args) {
      const only = keyAt(world, args);
      end(world, only.account, "rotating or revoking the key", { only });
    },
  }),

  // It always has the same id, so a client that was deleted is made anew.
  createClient: atAdminApi({
    weight: 5,
    needs: "clients.create",
    when: (world) => !world.findAccount("bot"),
    request: (world) => ["POST", "/clients", { id: world.nameOf("bot"), type: "machine", apis: ["gatehouse"] }],
    done(world, { person, body: { id, secret } }) {
      const account = world.addAccount({ type: "client", name: "bot", id });
      tryEndedAgain(world, account);
      return useSecret(world, world.hold("client secret", person, account, { secret }));
    },
  }),

  useClientSecret: {
    weight: 2,
    given: { which },
    when: (world) => world.held(["client secret"]).length > 0,
    run: (world, { which }) => useSecret(world, pick(world.held(["client secret"]), which)),
  },

  rotateSecret: atAdminApi({
    weight: 2,
    needs: "clients.rotate_secret",
    given: { ...bot, grace: fc.constantFrom("0s", "1h") },
    request: (_world, { account, grace }) => ["POST", `/clients/${account.id}/rotate-secret`, { grace }],
    done(world, { person, account, grace, body: { secret } }) {
      if (grace === "0s") end(world, account, "a new secret with no grace");
      return useSecret(world, world.hold("client secret", person, account, { secret }));
    },
  }),

  deleteClient: atAdminApi({
    weight: 2,
    needs: "clients.delete",
    given: bot,
    request: (_world, { account }) => ["DELETE", `/clients/${account.id}`],
    done(world, { account }) {
      end(world, account, "deletion");
      world.removeAccount(account);
    },
  }),
};
