import type { Resource } from "../access/caller.ts";

/** One item of a request to the decision API. */
export interface Question {
  /** The place of its resource in the caller's list. */
  index: number;
  json: string;
}

/** The server takes 1,000, which would hold up its other work for longer. */
const BATCH_SIZE = 100;

/** A BigInt is always text, so that its type in a policy does not change with its size. */
export function toJson(value: object): string {
  return JSON.stringify(value, (_key, item) => (typeof item === "bigint" ? String(item) : item));
}

export function writeQuestion(permission: string, resource: Resource): string {
  const type = resource.type ?? (permission.slice(0, Math.max(0, permission.lastIndexOf("."))) || "resource");
  const name = permission.startsWith(`${type}.`) ? permission.slice(type.length + 1) : permission;
  return toJson({
    action: { name },
    resource: { type, id: String(resource.id ?? ""), properties: resource.properties },
  });
}

/** A question that is over `maxBytes` by itself gets a batch of its own. */
export function* inBatches(questions: Iterable<Question>, maxBytes: number): Generator<Question[]> {
  let batch: Question[] = [];
  let bytes = 0;
  for (const question of questions) {
    const more = Buffer.byteLength(question.json) + 1;
    if (batch.length === BATCH_SIZE || (batch.length > 0 && bytes + more > maxBytes)) {
      yield batch;
      batch = [];
      bytes = 0;
    }
    batch.push(question);
    bytes += more;
  }
  if (batch.length > 0) yield batch;
}
