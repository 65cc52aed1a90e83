import { requireAlso } from "../../operations/guards/escalation.ts";
import type { OperationContext } from "../../operations/operation.ts";

/** For an answer that gives away a user's roles and groups. Call it before the look-up, which tells who has an account. */
export function requireSightOfAccess(context: OperationContext, what: string): void {
  requireAlso(context, "gatehouse.users.read", what);
  // The access tester shows as much.
  if (!context.holds("gatehouse.decisions.evaluate")) requireAlso(context, "gatehouse.assignments.read", what);
}
