import { z } from "zod";
import { decideAppAccess } from "../../../access/apps/app-access.ts";
import { createAccessCompiler } from "../../../access/apps/app-expressions.ts";
import { findUnknownAppNames } from "../../../access/apps/app-problems.ts";
import { toFactMap } from "../../../access/conditions/condition-facts.ts";
import { type Condition, createConditionCompiler, toCondition } from "../../../access/conditions/conditions.ts";
import { subjectFactsOf } from "../../../access/conditions/subject-facts.ts";
import { findUnknownGroupIn, findUnknownRoleIn } from "../../../access/model/known-names.ts";
import { principalOf } from "../../../access/principals.ts";
import type { Subject } from "../../../access/subjects.ts";
import { clientKeysSchema, toClientDefinition } from "../../../apps/clients/client-schema.ts";
import { attributesSchema } from "../../../directory/users/users.ts";
import { GatehouseError } from "../../../platform/gatehouse-error.ts";
import { getUser } from "../../operations/lookups/subjects.ts";
import { type OperationContext, query, refuseField } from "../../operations/operation.ts";
import { reference } from "../../operations/schemas/shapes.ts";
import { requireSightOfAccess } from "../../resources/access/revealed-access.ts";
import { type ConsoleRouter, isRefusal } from "../console-request.ts";
import { type Field, toInput } from "./fields.ts";

const optional = reference.optional();
const input = z.strictObject({
  when: z.string(),
  user: optional,
  // Of a policy.
  action: optional,
  resource_type: optional,
  resource_id: optional,
  resource_properties: attributesSchema.optional(),
  context: attributesSchema.optional(),
  // Of an app, as its form has them.
  id: optional,
  name: optional,
  type: clientKeysSchema.shape.type.default("web"),
});
const output = z.object({ holds: z.boolean().optional(), failure: z.string().optional() });

/** Refuses a condition that could not be saved, and returns the way to try one that could. */
type Check = (context: OperationContext, given: z.output<typeof input>) => (user: Subject) => ReturnType<Condition>;

const checkPolicy: Check = ({ snapshot: { model } }, given) => {
  const holds = createConditionCompiler()(given.when);
  refuseField("when", findUnknownRoleIn(model, given.when) ?? findUnknownGroupIn(model, given.when));
  const { action = "", resource_type: type = "", resource_id: id = "", context } = given;
  const organization = typeof context?.organization === "string" ? context.organization : undefined;
  return (user) =>
    holds({
      subject: subjectFactsOf(principalOf(model, user, organization)),
      resource: { type, id, properties: toFactMap(given.resource_properties) },
      action: { name: action, properties: toFactMap(undefined) },
      context: toFactMap(context),
    });
};

const checkAccess: Check = ({ snapshot }, { when, id = "", name, type }) => {
  toCondition(createAccessCompiler()(when));
  refuseField("when", findUnknownAppNames(snapshot.model, { access: { when } })[0]?.message);
  const client = toClientDefinition(id, { ...clientKeysSchema.parse({ type }), name, access: { when } });
  return (user) => {
    const decision = decideAppAccess(snapshot, client, user);
    if (decision.allowed || decision.reason === "condition_false") return decision.allowed;
    return { failure: decision.failure ?? "the user is disabled" };
  };
};

/** A check names the roles and groups that exist, as a refused save does, so it is for those who may save. */
const KINDS = [
  { name: "policy", check: checkPolicy, permissions: ["gatehouse.policies.update", "gatehouse.policies.create"] },
  { name: "access", check: checkAccess, permissions: ["gatehouse.clients.update", "gatehouse.clients.create"] },
] as const;

const FIELDS = Object.keys(input.shape).map(
  (name): Field => ({ name, label: name, kind: ["resource_properties", "context"].includes(name) ? "json" : "text" }),
);

/** These answer the condition editor. They change nothing, and a problem is an answer like any other. */
export function addConditionRoutes(routes: ConsoleRouter): void {
  for (const { name, check, permissions } of KINDS) {
    const operations = permissions.map((permission) =>
      query({
        summary: "Check a condition, and try it on a user",
        permission,
        input,
        output,
        async run(context, given) {
          const tryOn = check(context, given);
          if (given.user === undefined) return {};
          requireSightOfAccess(context, "Trying a condition on a user");
          const result = tryOn(await getUser(context, given.user));
          return typeof result === "boolean" ? { holds: result } : result;
        },
      }),
    );
    routes.get(`/conditions/${name}`, async (request) => {
      const operation = operations.find((one) => request.may(one));
      if (!operation) throw new GatehouseError("forbidden", `This needs the permission ${permissions[0]}.`);
      try {
        const typed = request.query(...Object.keys(input.shape));
        request.ctx.body = await request.run(operation, toInput(FIELDS, typed, false));
      } catch (error) {
        if (!isRefusal(error)) throw error;
        request.ctx.body = { problem: error.message.replace(/^when: /, "") };
      }
    });
  }
}
