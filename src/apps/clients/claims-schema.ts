import { z } from "zod";

export const CLAIM_DESTINATIONS = ["id_token", "userinfo", "access_token"] as const;
export type ClaimDestination = (typeof CLAIM_DESTINATIONS)[number];

const MAX_CLAIMS = 50;
const MAX_NAME_LENGTH = 200;

/** Every claim to which a specification, the server, introspection or the SDK gives a meaning that others rely on. */
const RESERVED_CLAIMS = new Set(
  [
    "iss sub aud exp nbf iat jti typ azp nonce auth_time acr amr sid at_hash c_hash s_hash sub_jwk sub_id events",
    "client_id scope scp cnf act may_act authorization_details _claim_names _claim_sources",
    "active token_type token_introspection error error_description",
    "email_verified phone_number_verified verified_claims",
    "roles permissions conditional_permissions single_factor_permissions conditional_scope",
    "permissions_overflow permissions_narrowed permissions_within org_id grant_id second_factor subject_type",
    // Software that reads a token into a JavaScript object would find these in place of the object's own.
    "prototype toJSON",
    ...Object.getOwnPropertyNames(Object.prototype),
  ].flatMap((names) => names.toLowerCase().split(" ")),
);

/** Without regard to case, because Go's JSON decoder reads `Sub`, and even `ſub`, as `sub`. */
export function foldClaimName(name: string): string {
  return name.toUpperCase().toLowerCase();
}

export function isReservedClaim(name: string): boolean {
  return RESERVED_CLAIMS.has(foldClaimName(name));
}

function findNameProblem(name: string): string | undefined {
  if (isReservedClaim(name))
    return `The claim ${name} is reserved, because tokens are checked by it. Choose another name, such as app_${name}.`;
  return name.length <= MAX_NAME_LENGTH && /^[^\s\p{C}]+$/u.test(name)
    ? undefined
    : `Name a claim with 1 to ${MAX_NAME_LENGTH} characters, and no spaces.`;
}

const expression = z.string().min(1);

const claimSchema = z.union(
  [
    expression,
    z.strictObject({
      value: expression.describe("This CEL expression gives the claim's value."),
      in: z
        .array(z.enum(CLAIM_DESTINATIONS))
        .min(1)
        .max(CLAIM_DESTINATIONS.length)
        .optional()
        .describe("The claim goes into these. It defaults to the ID token and userinfo."),
    }),
  ],
  {
    error: `Write a CEL expression as text, such as "subject.id" or "42". Or set value to one, and in to a list of ${CLAIM_DESTINATIONS.join(", ")}.`,
  },
);

/** The expressions are checked in `access/apps/app-problems.ts`. */
export const claimsSchema = z
  .preprocess(
    // Names are checked on the input, because a record drops `__proto__` without a word.
    (given, context) => {
      const names = typeof given === "object" && given !== null ? Object.keys(given) : [];
      if (names.length > MAX_CLAIMS) context.addIssue(`Use at most ${MAX_CLAIMS} claims.`);
      for (const name of names.slice(0, MAX_CLAIMS)) {
        const message = findNameProblem(name);
        if (message) context.addIssue({ code: "custom", message, path: [name] });
      }
      return given;
    },
    z.record(z.string(), claimSchema),
  )
  .describe("These are the app's custom claims, each a CEL expression over `subject` and `client`.");

export type ClientClaims = z.output<typeof claimsSchema>;

export interface ClaimDefinition {
  name: string;
  expression: string;
  destinations: readonly ClaimDestination[];
}

export function claimDefinitionsOf(claims: ClientClaims = {}): ClaimDefinition[] {
  return Object.entries(claims).map(([name, claim]) => {
    const { value, in: destinations } = typeof claim === "string" ? { value: claim, in: undefined } : claim;
    return { name, expression: value, destinations: destinations ?? ["id_token", "userinfo"] };
  });
}
