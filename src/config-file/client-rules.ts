import { toClientDefinition } from "../clients/client-schema.ts";
import { hasSecret } from "../clients/clients.ts";
import { createClientChecker } from "../oidc/client-metadata.ts";
import { findClientProblems, problemsOf } from "../oidc/client-rules.ts";
import { isLoopback } from "../platform/issuer.ts";
import type { Problem } from "../platform/schema-problems.ts";
import type { ClientConfig, Config } from "./schema.ts";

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
function findFileKeyProblems({ type, secret, previous_secret, roles, permissions }: ClientConfig): Problem[] {
  const noSecret = `A ${type} client cannot keep a secret. Remove it, or use type: web for an app with a back end.`;
  const onlyMachines = "Only a machine client holds access of its own. Give it to the users instead.";
  return problemsOf([
    ["secret", hasSecret(type) && !secret, `A ${type} client needs one. Make it with \`openssl rand -hex 32\`.`],
    ["secret", !hasSecret(type) && secret !== undefined, noSecret],
    ["previous_secret", !hasSecret(type) && previous_secret !== undefined, noSecret],
    ["roles", type !== "machine" && roles.length > 0, onlyMachines],
    ["permissions", type !== "machine" && permissions.length > 0, onlyMachines],
  ]);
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
