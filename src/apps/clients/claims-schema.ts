import { z } from "zod";

const claimSchema = z.union([
  z.string(),
  z.strictObject({
    value: z.string().describe("This CEL expression gives the claim's value."),
    in: z
      .array(z.enum(["id_token", "userinfo", "access_token"]))
      .optional()
      .describe("The claim goes into these. It defaults to the ID token and userinfo."),
  }),
]);

export const claimsSchema = z
  .record(z.string(), claimSchema)
  .describe("These are the app's custom claims, each a CEL expression over `subject` and `client`.");

export type ClientClaims = z.output<typeof claimsSchema>;
