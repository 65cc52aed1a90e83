import { BUILT_IN_API } from "../authorization/permission-names.ts";
import { type ClientDefinition, hasSecret } from "../clients/clients.ts";
import { createClientChecker, type FindClientProblem } from "../oidc/client-metadata.ts";
import { isLoopback } from "../platform/issuer.ts";
import type { Problem } from "./problems.ts";
import type { ClientConfig, Config } from "./schema.ts";

const ADVISED_SECRET_LENGTH = 24;
const URI_LISTS = ["redirect_uris", "post_logout_redirect_uris"] as const;

export function toClientDefinition(id: string, client: ClientConfig): ClientDefinition {
  return {
    id,
    type: client.type,
    name: client.name ?? id,
    url: client.url,
    firstParty: client.first_party,
    requirePkce: client.require_pkce,
    requireSecondFactor: client.require_second_factor,
    requireVerifiedEmail: client.require_verified_email,
    redirectUris: client.redirect_uris,
    postLogoutRedirectUris: client.post_logout_redirect_uris,
    apis: [...new Set(client.apis)],
  };
}

export async function findClientProblems({ clients }: Config): Promise<Problem[]> {
  const findLibraryProblem = createClientChecker();
  const problems: Problem[] = [];
  for (const [id, client] of Object.entries(clients)) {
    const own = findTypeProblems(client);
    const found = own.length > 0 ? own : await findUriProblems(toClientDefinition(id, client), findLibraryProblem);
    problems.push(...found.map(({ path, message }) => ({ path: ["clients", id, ...path], message })));
  }
  return problems;
}

function findTypeProblems(client: ClientConfig): Problem[] {
  const { type } = client;
  const machine = type === "machine";
  const noSecret = `A ${type} client cannot keep a secret. Remove it, or use type: web for an app with a back end.`;
  const noUsers = "A machine client signs no users in. Remove this, or use type: web.";
  const onlyMachines = "Only a machine client holds access of its own. Give it to the users instead.";
  const rules: [key: string, broken: boolean, message: string][] = [
    ["secret", hasSecret(type) && !client.secret, `A ${type} client needs one. Make it with \`openssl rand -hex 32\`.`],
    ["secret", !hasSecret(type) && client.secret !== undefined, noSecret],
    ["previous_secret", !hasSecret(type) && client.previous_secret !== undefined, noSecret],
    ["redirect_uris", !machine && client.redirect_uris.length === 0, "List where the app receives its users."],
    ["redirect_uris", machine && client.redirect_uris.length > 0, noUsers],
    ["post_logout_redirect_uris", machine && client.post_logout_redirect_uris.length > 0, noUsers],
    ["require_second_factor", machine && client.require_second_factor, noUsers],
    ["require_verified_email", machine && client.require_verified_email, noUsers],
    ["roles", !machine && client.roles.length > 0, onlyMachines],
    ["permissions", !machine && client.permissions.length > 0, onlyMachines],
    [
      "apis",
      !machine && !client.first_party && client.apis.includes(BUILT_IN_API),
      `A third-party client cannot use the ${BUILT_IN_API} API. Remove it, or set first_party: true for an app of your own.`,
    ],
  ];
  return rules.filter(([, broken]) => broken).map(([key, , message]) => ({ path: [key], message }));
}

/** Asks about the whole client, and then about each URI alone to learn which line is at fault. */
async function findUriProblems(client: ClientDefinition, findProblem: FindClientProblem): Promise<Problem[]> {
  const whole = await findProblem(client);
  if (whole === undefined) return [];
  const lists = { redirect_uris: client.redirectUris, post_logout_redirect_uris: client.postLogoutRedirectUris };
  const advice =
    client.type === "native"
      ? "Use http://127.0.0.1/callback, a scheme of the app's own, or https on a public host."
      : "Use an http or https URL, or type: native for an app with a scheme of its own.";
  const problems: Problem[] = [];
  for (const key of URI_LISTS) {
    for (const [index, uri] of lists[key].entries()) {
      const problem = await findProblem({ ...client, redirectUris: [uri], postLogoutRedirectUris: [] });
      if (problem)
        problems.push({ path: [key, index], message: `${problem.replace("redirect_uris", "The list")}. ${advice}` });
    }
  }
  return problems.length > 0 ? problems : [{ path: [], message: whole }];
}

/** What works, but should not reach production. */
export function findClientWarnings({ clients }: Config): Problem[] {
  return Object.entries(clients).flatMap(([id, { secret, redirect_uris }]) => {
    const warnings: Problem[] = [];
    if (secret !== undefined && secret.length < ADVISED_SECRET_LENGTH) {
      const message = "A secret this short can be guessed. Make one with `openssl rand -hex 32`.";
      warnings.push({ path: ["clients", id, "secret"], message });
    }
    if (redirect_uris.map((uri) => new URL(uri)).some((url) => url.protocol === "http:" && !isLoopback(url.hostname))) {
      const message = "Over http, anyone on the network can read a code. Use https.";
      warnings.push({ path: ["clients", id, "redirect_uris"], message });
    }
    return warnings;
  });
}
