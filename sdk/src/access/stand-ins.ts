import { randomUUID } from "node:crypto";
import type { Caller } from "./caller.ts";

type StandIn = (via: Caller["via"]) => Caller;

/**
 * The one piece of state outside a gate, since a test cannot reach the gates of the app that it imports. A header holds
 * only a random key to this map, so even under NODE_ENV=test nobody outside the process can make one up.
 */
const standIns = new Map<string, StandIn>();

/** Unset counts as production. */
const isUnderTest = (): boolean => process.env.NODE_ENV === "test";

/** Returns the `Authorization` header that stands for it. */
export function addStandIn(standIn: StandIn): string {
  if (!isUnderTest()) throw new Error('actingAs works only where NODE_ENV is "test".');
  const authorization = `Bearer acting-as-${randomUUID()}`;
  standIns.set(authorization, standIn);
  return authorization;
}

export function findStandIn(request: Request, via: Caller["via"]): Caller | undefined {
  if (standIns.size === 0 || !isUnderTest()) return undefined;
  return standIns.get(request.headers.get("authorization") ?? "")?.(via);
}
