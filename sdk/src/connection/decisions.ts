import type { Decide, Resource } from "../access/caller.ts";
import { GatehouseError, unavailable } from "../error.ts";
import type { ClientCredentials } from "./client.ts";
import { type Answer, type ConnectionOptions, connect, type Json, refusedApp } from "./connection.ts";
import { createTokenSource } from "./token-source.ts";

interface Evaluation {
  decision?: unknown;
  context?: { reason?: { permission?: string } };
}

/** Well below the server's 1,000, since its limit of 1 MB a request counts too. */
const BATCH_SIZE = 100;

/** Asks the decision API. `option` is what the app calls the client, for the message where it has none. */
export function createDecider(
  options: ConnectionOptions,
  client: ClientCredentials | undefined,
  option: string,
): Decide {
  if (!client) {
    return async (_caller, permission) => {
      throw new GatehouseError("misconfigured", `${permission} depends on a policy, which needs the option ${option}.`);
    };
  }
  const connection = connect(options);
  const { issuer, internalUrl, timeoutSeconds, fetch } = options;
  const tokens = createTokenSource({
    issuer,
    internalUrl,
    timeoutSeconds,
    fetch,
    client,
    audience: "urn:gatehouse:api",
  });

  const send = async (question: Json): Promise<Answer> => {
    const token = await tokens.getToken();
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const answer = await connection.send("/access/v1/evaluations", {
      method: "POST",
      headers,
      body: JSON.stringify(question),
    });
    if (answer.status === 401 || answer.status === 403) tokens.discard(token);
    return answer;
  };

  const evaluate = async (question: Json, count: number): Promise<Evaluation[]> => {
    let answer = await send(question);
    if (answer.status === 401) answer = await send(question);
    // What a caller typed can end up in a resource, and a question that cannot be read is a denial.
    if (answer.status === 400) return Array(count).fill({});
    if (answer.status !== 200) throw refusedApp("a decision", answer);
    const { evaluations } = answer.body;
    if (!Array.isArray(evaluations) || evaluations.length !== count)
      throw unavailable("A decision came back incomplete.");
    return evaluations;
  };

  return async ({ type, id, organization }, permission, resources, context) => {
    const verdicts: boolean[] = [];
    for (let start = 0; start < resources.length; start += BATCH_SIZE) {
      const evaluations = resources.slice(start, start + BATCH_SIZE).map((resource) => itemFor(permission, resource));
      // The organization is the credential's alone: a token for one must not be judged by the roles held in another.
      const question = {
        subject: { type, id },
        context: { ...context, organization },
        evaluations,
        options: { explain: true },
      };
      // For `publish` on `posts`, the server would judge `posts.publish` if that exists, which the token may not name.
      for (const { decision, context: why } of await evaluate(question, evaluations.length)) {
        verdicts.push(decision === true && why?.reason?.permission === permission);
      }
    }
    return verdicts;
  };
}

function itemFor(permission: string, resource: Resource): Json {
  const type = resource.type ?? (permission.slice(0, Math.max(0, permission.lastIndexOf("."))) || "resource");
  const name = permission.startsWith(`${type}.`) ? permission.slice(type.length + 1) : permission;
  return { action: { name }, resource: { type, id: String(resource.id ?? ""), properties: resource.properties } };
}
