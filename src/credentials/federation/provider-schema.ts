import { createPrivateKey } from "node:crypto";
import { z } from "zod";
import { groupNameSchema } from "../../access/groups/group-schema.ts";
import { roleNameSchema } from "../../access/model/permission-names.ts";
import { isLoopback } from "../../platform/settings/issuer.ts";
import { domainSchema, registrationSchema } from "../../platform/settings/settings.ts";
import { exactName, plainText } from "../../platform/validation/plain-text.ts";

const common = {
  name: plainText(60)
    .optional()
    .describe(
      "The sign-in button shows this name after “Continue with”. It defaults to Google, Apple or Facebook, and for type `oidc` to the provider's own key.",
    ),
  client_id: exactName(500).describe(
    "The identity provider issues this client id. At Apple it is the Services ID, and at Facebook the App ID.",
  ),
  registration: registrationSchema
    .optional()
    .describe(
      "This decides who gets an account at their first sign-in: anyone (`open`), nobody (`closed`), or users of the listed email domains. It defaults to `settings.registration`, and for type `oidc` to `open`.",
    ),
};
const clientSecret = exactName(2000);

export const applePrivateKeySchema = z
  .string()
  .max(4000)
  .refine(
    isP256PrivateKey,
    "This is not the .p8 key that Apple hands out, which starts with -----BEGIN PRIVATE KEY-----.",
  );

const issuer = exactName(2000).refine((text) => {
  const url = URL.parse(text);
  const safe = url?.protocol === "https:" || (url?.protocol === "http:" && isLoopback(url.hostname));
  return safe && !url.username && !url.password && !/[?#]|\/\.well-known\//.test(text);
}, "Provide the provider's issuer: an https URL, without /.well-known/openid-configuration.");

export const googleSchema = z.strictObject({
  type: z.literal("google").describe("Users sign in with Google."),
  ...common,
  client_secret: clientSecret.describe("The identity provider issues this client secret."),
  domains: z
    .array(domainSchema)
    .min(1)
    .max(1000)
    .optional()
    .describe("Only accounts of these Google Workspace domains may sign in."),
});

export const appleSchema = z.strictObject({
  type: z.literal("apple").describe("Users sign in with Apple."),
  ...common,
  team_id: exactName(20).describe("This is the id of your Apple Developer team."),
  key_id: exactName(20).describe("This is the id of your key for Sign in with Apple."),
  private_key: applePrivateKeySchema.describe("This is the text of Apple's .p8 key file."),
});

export const facebookSchema = z.strictObject({
  type: z.literal("facebook").describe("Users sign in with Facebook."),
  ...common,
  client_secret: clientSecret.describe("The identity provider issues this client secret."),
});

export const oidcSchema = z.strictObject({
  type: z.literal("oidc").describe("Users sign in with any OpenID Connect provider."),
  ...common,
  issuer: issuer.describe(
    "The issuer URL must be the one in the provider's discovery document. It uses https, or http on loopback.",
  ),
  client_secret: clientSecret
    .optional()
    .describe("The identity provider issues this client secret. Leave it out for a public client."),
  token_endpoint_auth_method: z
    .enum(["client_secret_basic", "client_secret_post"])
    .optional()
    .describe(
      "The client secret is sent by this method. It defaults to `client_secret_basic` if the provider offers that.",
    ),
  scopes: z
    .array(z.string().regex(/^[!#-[\]-~]{1,200}$/, "Write one scope, with no spaces."))
    .max(50)
    .default(["openid", "email", "profile"])
    .describe("Gatehouse asks the provider for these scopes, and always for `openid`."),
  trust_email: z
    .boolean()
    .default(false)
    .describe(
      "An email address that the provider calls verified counts as verified here, so the provider can sign in to the account that has it.",
    ),
  ignore_auth_time: z
    .boolean()
    .optional()
    .describe(
      "Each return from the provider counts as a recent authentication, however old the provider says that its sign-in is.",
    ),
  strict_issuer: z
    .boolean()
    .optional()
    .describe("The discovery document must name exactly this issuer, even at Microsoft's hosts."),
  roles: z
    .strictObject({
      claim: exactName(200).describe("The values of this claim are read, such as `groups` or `realm_access.roles`."),
      map: z
        .record(plainText(500), z.array(roleNameSchema).max(100))
        .describe("Each key is a value of the claim, and lists the roles that it assigns."),
    })
    .optional()
    .describe("Users are assigned roles according to a claim from the provider."),
  groups: z
    .strictObject({
      claim: exactName(200).describe("The values of this claim are read, such as `groups`."),
      map: z
        .record(plainText(500), z.array(groupNameSchema).max(100))
        .describe("Each key is a value of the claim, and lists the groups that it puts the user in."),
    })
    .optional()
    .describe("Users are added to groups, and removed from them, according to a claim from the provider."),
});

export const PROVIDER_TYPE_ADVICE = "Use one of: google, apple, facebook, oidc.";
export const providerSchema = z.discriminatedUnion(
  "type",
  [googleSchema, appleSchema, facebookSchema, oidcSchema],
  PROVIDER_TYPE_ADVICE,
);

export type ProviderConfig = z.output<typeof providerSchema>;

function isP256PrivateKey(pem: string): boolean {
  try {
    return createPrivateKey(pem).asymmetricKeyDetails?.namedCurve === "prime256v1";
  } catch {
    return false;
  }
}
