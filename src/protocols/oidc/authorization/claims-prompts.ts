import { errors, interactionPolicy, type KoaContextWithOIDC } from "oidc-provider";
import { claimsRequestOf, knownClaimsIn } from "./claims-request.ts";

const { Check, Prompt } = interactionPolicy;

/**
 * Adds what the `claims` parameter demands of a sign-in. The library's own support for it stays off: it would ask for
 * a sign-in again and again where a demand cannot be met.
 */
export function withClaimsChecks(prompts: interactionPolicy.Prompt[]): interactionPolicy.Prompt[] {
  const login = prompts.find(({ name }) => name === "login");
  const grantAt = prompts.findIndex(({ name }) => name === "grant");
  if (!login || grantAt < 0) throw new Error("the prompts lack login or grant");
  login.checks.add(
    new Check(
      "other_subject",
      "another user is signed in than the claims parameter names",
      "login_required",
      (ctx) => !ctx.oidc.result?.login && isOtherSubject(ctx),
    ),
  );
  // Its refusals tell the app something of the user, so it comes after consent.
  return prompts.toSpliced(grantAt, 0, new Prompt({ name: "claims" }, new Check("claims", "never unmet", admitClaims)));
}

function isOtherSubject({ oidc: { params, session } }: KoaContextWithOIDC): boolean {
  const wanted = claimsRequestOf(params).id_token?.sub?.value;
  return wanted !== undefined && wanted !== session?.accountId;
}

function admitClaims(ctx: KoaContextWithOIDC): false {
  const { params, session, claims } = ctx.oidc;
  if (params?.claims === undefined) return false;
  const { id_token: idToken, userinfo } = claimsRequestOf(params);
  if (isOtherSubject(ctx)) throw new errors.LoginRequired("another user signed in than the claims parameter names");
  if (idToken?.acr && !idToken.acr.values.includes(session?.acr ?? ""))
    throw new errors.UnmetAuthenticationRequirements("the sign-in does not have the acr that the request demands");
  // From here they go into the code. Each token then gets those that its grant covers.
  Object.assign(claims, { id_token: { ...claims.id_token, ...knownClaimsIn(idToken) }, userinfo });
  return false;
}
