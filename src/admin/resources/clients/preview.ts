import { z } from "zod";
import { type AppDecision, decideAppAccess } from "../../../access/apps/app-access.ts";
import { warnOfApp, warnOfPoliciesBehind } from "../../../access/apps/app-warnings.ts";
import { findUnknown } from "../../../access/model/known-names.ts";
import { organizationsOf } from "../../../access/principals.ts";
import type { Subject, UserSubject } from "../../../access/subjects.ts";
import { CLAIM_DESTINATIONS } from "../../../apps/clients/claims-schema.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import { apisOfClient } from "../../../protocols/oidc/authorization/resource-servers.ts";
import { MAX_SCOPE_LENGTH } from "../../../protocols/oidc/authorization/scopes.ts";
import { previewClaims } from "../../../protocols/oidc/tokens/token-preview.ts";
import { requireAlso } from "../../operations/guards/escalation.ts";
import { getDefinition, held } from "../../operations/lookups/definitions.ts";
import { getUser } from "../../operations/lookups/subjects.ts";
import { type OperationContext, query, refuseField } from "../../operations/operation.ts";
import { reference } from "../../operations/schemas/shapes.ts";
import { requireSightOfAccess } from "../access/revealed-access.ts";
import { CLIENT } from "./kind.ts";
import { listRequiredSteps } from "./preview-steps.ts";

export const DEFAULT_SCOPE = "openid profile email groups roles";

const claims = z.record(z.string(), z.unknown()).nullable();
const output = z.object({
  access: z.object({ allowed: z.boolean(), reason: z.string(), message: z.string() }),
  required_steps: z.array(z.string()).describe("What the user must still do before the app gets a token."),
  warnings: z.array(z.string()),
  id_token: claims.describe("Null without the scope openid, and for a machine client."),
  userinfo: claims,
  access_token: claims.describe(
    "A client with no API has an opaque token. This is then the custom claims that introspection shows, or null if it defines none.",
  ),
  failed_claims: z.array(z.object({ claim: z.string(), in: z.enum(CLAIM_DESTINATIONS), reason: z.string() })),
});

export type Preview = z.output<typeof output>;

export const previewTokens = query({
  summary: "Show whether a user may use an app, and the claims of the tokens that they would get",
  permission: "gatehouse.clients.read",
  route: { method: "get", path: "/clients/{id}/preview", id: "previewClientTokens" },
  verb: {
    usage: "preview <id> [user]",
    example: 'photos kim --scope "openid groups"',
    present: (result) => ({ json: result, lines: describePreview(result as Preview) }),
  },
  input: z.strictObject({
    id: reference.describe("The client's id."),
    user: reference.optional().describe("A username, an email address or an id. Leave it out for a machine client."),
    scope: z
      .string()
      .max(MAX_SCOPE_LENGTH)
      .optional()
      .describe(`The scopes that the app asks for. For a user, they default to "${DEFAULT_SCOPE}".`),
    organization: reference.optional().describe("The organization that the app asks for."),
    api: reference.optional().describe("The API that the access token is for. It defaults to the client's first."),
  }),
  output,
  async run(context, { id, user, scope, organization, api: apiName }) {
    const { db, snapshot } = context;
    const client = held(snapshot.clients, (await getDefinition(db, CLIENT, id)).name);
    const subject = await getPreviewed(context, client, user);
    if (organization !== undefined && client.organizations === false)
      refuseField("organization", "This client does not use organizations. Leave this out.");
    if (organization !== undefined && !organizationsOf(subject).includes(organization))
      refuseField("organization", `The ${subject.type} is not a member of this organization, and would get no tokens.`);
    const apis = new Map(apisOfClient(snapshot, id).map((api) => [api.name, api]));
    if (apiName !== undefined) refuseField("api", findUnknown("API of this client named", apiName, apis));
    const api = apiName === undefined ? apis.values().next().value : apis.get(apiName);
    const decision = decideAppAccess(snapshot, client, subject, { organization });
    const asked = scope ?? (subject.type === "user" ? DEFAULT_SCOPE : "");
    const steps =
      user !== undefined && decision.allowed ? await listRequiredSteps(context, client, subject as UserSubject) : [];
    const still =
      steps.length > 0 ? ` The user gets no token until they ${new Intl.ListFormat("en").format(steps)}.` : "";
    const ofPolicies = context.holds("gatehouse.policies.read") ? warnOfPoliciesBehind(snapshot.model, client) : [];
    return {
      access: { allowed: decision.allowed, reason: decision.reason, message: explain(client, decision) + still },
      required_steps: steps,
      warnings: [...warnOfApp(client), ...ofPolicies],
      ...previewClaims(snapshot, { client, subject, api, organization, scope: asked }),
    };
  },
});

async function getPreviewed(context: OperationContext, client: Client, user: string | undefined): Promise<Subject> {
  const machine = context.snapshot.clientSubjects.get(client.id);
  if (machine) {
    if (user !== undefined) refuseField("user", "A machine client signs no users in. Leave this out.");
    requireAlso(context, "gatehouse.assignments.read", "Previewing a machine client's token");
    return machine;
  }
  if (user === undefined) refuseField("user", "Name the user whose tokens to show.");
  requireSightOfAccess(context, "Previewing a user's tokens");
  return getUser(context, user ?? "");
}

function explain({ access }: Client, decision: AppDecision): string {
  const also = access?.when === undefined ? "" : ", and the condition holds";
  const counting =
    !decision.allowed && decision.withAllGroups ? " once the user’s groups in every organization are counted" : "";
  switch (decision.reason) {
    case "everyone":
      return "The app has no access rule.";
    case "group":
      return `The user is in the group ${decision.name}${also}.`;
    case "role":
      return `The user holds the role ${decision.name}${also}.`;
    case "condition":
      return "The condition holds.";
    case "disabled":
      return "The user is disabled.";
    case "not_listed":
      return `The user has none of the groups and roles that the app lists: ${[...(access?.groups ?? []), ...(access?.roles ?? [])].join(", ")}.`;
    case "condition_false":
      return `The condition does not hold${counting}.`;
    case "condition_failed":
      return `The condition failed${counting}: ${decision.failure}.`;
  }
}

/** Each token's title, and its claims as text. */
export function describeTokens(preview: Preview): [title: string, text: string][] {
  const accessTitle = preview.access_token?.aud ? "Access token" : "Introspection of the opaque access token";
  const tokens = { "ID token": preview.id_token, Userinfo: preview.userinfo, [accessTitle]: preview.access_token };
  return Object.entries(tokens).flatMap(([title, token]): [string, string][] =>
    token
      ? [[preview.access.allowed ? title : `${title}, if the user were allowed`, JSON.stringify(token, null, 2)]]
      : [],
  );
}

export function describeFailures({ failed_claims: failed }: Preview): string[] {
  return [...Map.groupBy(failed, ({ claim, reason }) => `${claim} ${reason}`).values()].map(
    (same) => `The claim ${same[0]?.claim} is left out of ${same.map((one) => one.in).join(", ")}: ${same[0]?.reason}.`,
  );
}

export function verdictOf({ access, required_steps: steps }: Preview): string {
  if (!access.allowed) return "Refused";
  return steps.length > 0 ? "Not yet" : "Allowed";
}

function describePreview(preview: Preview): string[] {
  const lines = [
    `${verdictOf(preview)}. ${preview.access.message}`,
    ...preview.warnings.map((warning) => `Warning: ${warning}`),
    ...describeFailures(preview),
    ...describeTokens(preview).flatMap(([title, text]) => ["", title, ...text.split("\n")]),
  ];
  // Users choose their own names, which must not steer the terminal.
  return lines.map((line) => line.replace(/\p{Cc}/gu, " "));
}
