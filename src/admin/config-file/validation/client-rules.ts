import { isIP } from "node:net";
import {
  credentialsOf,
  givenCredentialKeys,
  hasSecret,
  isConfidential,
  mayChooseToAuthenticate,
} from "../../../apps/clients/client-credentials.ts";
import { toClientDefinition } from "../../../apps/clients/client-schema.ts";
import { hasCustomScheme } from "../../../apps/clients/custom-schemes.ts";
import { mayReach } from "../../../platform/http/private-networks.ts";
import { isLoopback } from "../../../platform/settings/issuer.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import { createClientChecker } from "../../../protocols/oidc/clients/client-metadata.ts";
import { findClientProblems, problemsOf } from "../../../protocols/oidc/clients/client-rules.ts";
import type { ClientConfig, Config } from "../schema.ts";

const ADVISED_SECRET_LENGTH = 24;

export async function findClientEntryProblems({ clients }: Config): Promise<Problem[]> {
  const checker = createClientChecker();
  const problems: Problem[] = [];
  for (const [id, client] of Object.entries(clients)) {
    const found = [
      ...findFileKeyProblems(client),
      ...(await findClientProblems(toClientDefinition(id, client), checker)),
    ];
    problems.push(...found.map(({ path, message }) => ({ path: ["clients", id, ...path], message })));
  }
  return problems;
}

/** Of the keys that a client has only in the file. */
function findFileKeyProblems(client: ClientConfig): Problem[] {
  const { type, secret, previous_secret, roles, permissions } = client;
  const usesSecret = hasSecret({ type, credentials: credentialsOf(client) });
  const [other] = givenCredentialKeys(client);
  const noSecret = other
    ? `A client authenticates in one way. Remove this, or ${other}.`
    : mayChooseToAuthenticate(type)
      ? "This client does not authenticate. Remove this, or give it a secret and leave out confidential: false."
      : `A ${type} client cannot keep a secret. Remove it, or use type: web for an app with a back end.`;
  const onlyMachines =
    "Only a machine client can have roles and permissions of its own. Assign them to the users instead.";
  return problemsOf([
    ["secret", usesSecret && !secret, `A ${type} client needs one. Make it with \`openssl rand -hex 32\`.`],
    ["secret", !usesSecret && secret !== undefined, noSecret],
    ["previous_secret", !usesSecret && previous_secret !== undefined, noSecret],
    ["roles", type !== "machine" && roles.length > 0, onlyMachines],
    ["permissions", type !== "machine" && permissions.length > 0, onlyMachines],
  ]);
}

/** What works, but should not reach production. */
export function findClientWarnings({ clients, settings }: Config): Problem[] {
  return Object.entries(clients).flatMap(([id, client]) => {
    const { secret, redirect_uris } = client;
    const warnings: Problem[] = [];
    if (secret !== undefined && secret.length < ADVISED_SECRET_LENGTH) {
      const message = "A secret this short can be guessed. Make one with `openssl rand -hex 32`.";
      warnings.push({ path: ["clients", id, "secret"], message });
    }
    if (redirect_uris.map((uri) => new URL(uri)).some((url) => url.protocol === "http:" && !isLoopback(url.hostname))) {
      const message = "Over http, anyone on the network can read an authorization code. Use https.";
      warnings.push({ path: ["clients", id, "redirect_uris"], message });
    }
    const mayOmitPkce =
      isConfidential({ type: client.type, credentials: credentialsOf(client) }) && !client.require_pkce;
    if (mayOmitPkce && (client.type === "native" || redirect_uris.some(hasCustomScheme))) {
      const message =
        "Another app on the device can catch a code, and a secret does not stop that. Set require_pkce: true if the app sends PKCE.";
      warnings.push({ path: ["clients", id, "redirect_uris"], message });
    }
    for (const key of ["backchannel_logout_uri", "jwks_uri"] as const) {
      const host = URL.parse(client[key] ?? "")?.hostname.replace(/^\[|\]$/g, "") ?? "";
      const address = host === "localhost" ? "127.0.0.1" : host;
      const message = `${host} is on a private network, and is not reached until settings.private_destinations lists it.`;
      if (isIP(address) !== 0 && !mayReach(settings.private_destinations, host, address))
        warnings.push({ path: ["clients", id, key], message });
    }
    return warnings;
  });
}
