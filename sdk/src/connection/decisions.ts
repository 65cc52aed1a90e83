import type { Decide } from "../access/caller.ts";
import { GatehouseError, unavailable } from "../error.ts";
import type { ClientCredentials } from "./client.ts";
import { type Answer, type ConnectionOptions, connect, refusedApp } from "./connection.ts";
import { inBatches, type Question, toJson, writeQuestion } from "./questions.ts";
import { createTokenSource } from "./token-source.ts";

interface Evaluation {
  decision?: unknown;
  context?: { reason?: { permission?: string }; error?: { message?: string } };
}

/** The server's limit for a request. */
const MAX_BODY_BYTES = 1_000_000;
const ADVICE = "Send only what policies read as its properties. In crud, set the option properties.";
const TOO_LARGE = `It is too large for the decision API, which takes 1 MB. ${ADVICE}`;

/** Asks the decision API. `option` is what the app calls the client, for the message where it has none. */
export function createDecider(
  options: ConnectionOptions,
  client: ClientCredentials | undefined,
  option: string,
  report: (error: GatehouseError) => void,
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

  const send = async (body: string): Promise<Answer> => {
    const token = await tokens.getToken();
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const answer = await connection.send("/access/v1/evaluations", { method: "POST", headers, body });
    if (answer.status === 401 || answer.status === 403) tokens.discard(token);
    return answer;
  };

  /** `shared` is the JSON of all but the questions. Returns a text, the reason, for a request that cannot be read. */
  const evaluate = async (shared: string, questions: string[]): Promise<Evaluation[] | string> => {
    const body = `${shared.slice(0, -1)},"evaluations":[${questions.join(",")}]}`;
    if (Buffer.byteLength(body) > MAX_BODY_BYTES) return TOO_LARGE;
    let answer = await send(body);
    if (answer.status === 401) answer = await send(body);
    if (answer.status === 413) return TOO_LARGE;
    if (answer.status === 400) return String(answer.body.error_description);
    if (answer.status !== 200) throw refusedApp("a decision", answer);
    const { evaluations } = answer.body;
    if (!Array.isArray(evaluations) || evaluations.length !== questions.length)
      throw unavailable("A decision came back incomplete.");
    return evaluations;
  };

  return async ({ type, id, organization, claims }, permission, resources, context) => {
    const verdicts = resources.map(() => false);
    // The organization is the credential's alone: a token for one must not be judged by the roles held in another.
    // Nor may one that took a single factor be judged by a role that demands two.
    const isSingleFactor = claims.acr === "sfa" || claims.second_factor === false;
    const proof = { organization, ...(isSingleFactor && { second_factor: false }) };
    const shared = toJson({ subject: { type, id }, context: { ...context, ...proof }, options: { explain: true } });
    // What a user typed can end up in a resource. One that cannot be judged is denied, and must not fail the others.
    const reportDenial = (what: string, reason: string, cause?: unknown): void =>
      report(new GatehouseError("invalid_request", `${permission} was denied for ${what}. ${reason}`, { cause }));
    const nameOf = (index: number): string =>
      `the resource ${JSON.stringify(String(resources[index]?.id ?? "").slice(0, 100))}`;

    function* write(): Generator<Question> {
      for (const [index, resource] of resources.entries()) {
        try {
          yield { index, json: writeQuestion(permission, resource) };
        } catch (cause) {
          reportDenial(nameOf(index), `It cannot be written as JSON. ${ADVICE}`, cause);
        }
      }
    }

    let contextFault: Promise<string | undefined> | undefined;
    const findContextFault = async (): Promise<string | undefined> => {
      const answer = context && (await evaluate(shared, [writeQuestion(permission, {})]));
      if (typeof answer !== "string") return undefined;
      reportDenial("every resource, because of the context", answer);
      return answer;
    };

    const judge = async (batch: Question[]): Promise<void> => {
      const answer = await evaluate(
        shared,
        batch.map(({ json }) => json),
      );
      if (typeof answer === "string") {
        // Halving would not get round a bad context, and would cost two requests for each resource.
        contextFault ??= findContextFault();
        if (await contextFault) return;
        if (batch.length > 1) {
          await judge(batch.slice(0, batch.length >> 1));
          return judge(batch.slice(batch.length >> 1));
        }
      }
      for (const [at, { index }] of batch.entries()) {
        const evaluation = typeof answer === "string" ? undefined : answer[at];
        const fault = typeof answer === "string" ? answer : evaluation?.context?.error?.message;
        if (fault !== undefined) reportDenial(nameOf(index), fault);
        // For `publish` on `posts`, the server would judge `posts.publish` if that exists, which the token may not name.
        verdicts[index] = evaluation?.decision === true && evaluation.context?.reason?.permission === permission;
      }
    };

    const room = MAX_BODY_BYTES - Buffer.byteLength(shared) - ',"evaluations":[]'.length;
    for (const batch of inBatches(write(), room)) await judge(batch);
    return verdicts;
  };
}
