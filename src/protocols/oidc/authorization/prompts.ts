import { decodeJwt } from "jose";
import { errors, interactionPolicy, type KoaContextWithOIDC } from "oidc-provider";
import { decideAppAccess } from "../../../access/apps/app-access.ts";
import type { Client } from "../../../apps/clients/clients.ts";
import { revokeGrant } from "../../../apps/grants/grants.ts";
import type { Catalog, Snapshot } from "../../../catalog/catalog.ts";
import { findUnmetRequirement, signInRequirementsOf } from "../../../credentials/assurance.ts";
import { loadFactors } from "../../../credentials/factors.ts";
import { openAppSession } from "../../../directory/sessions/app-sessions.ts";
import type { Database } from "../../../platform/database/database.ts";
import type { Issuer } from "../../../platform/settings/issuer.ts";
import type { Counters } from "../../../platform/short-lived/counters.ts";
import { findSignInClient, OWN_CLIENT_ID } from "../clients/own-client.ts";
import { findSignedInSubject } from "../tokens/id-token-claims.ts";
import { auditRefusal, NO_ACCESS } from "./access-refusals.ts";
import { type AuthorizationRequest, accessToShow, hasLostConsent, needsConsent } from "./consent-rules.ts";
import { isOutsider } from "./organization-choice.ts";
import { requestedAccess } from "./requested-access.ts";
import { isIdentityScope, splitScope } from "./scopes.ts";

const { Check, Prompt } = interactionPolicy;

export const SESSION_INSUFFICIENT = "session_falls_short";

export const ACCESS_PROMPT = "access";

interface Dependencies {
  db: Database;
  catalog: Catalog;
  issuer: Issuer;
  counters: Counters;
}

export const NOT_A_MEMBER = "the user is not a member of this organization";

/** What must hold before a code is issued. The library goes down the list and stops at the first that is unmet. */
export function createPrompts(dependencies: Dependencies): interactionPolicy.Prompt[] {
  const { db, catalog, issuer } = dependencies;
  const requestOf = ({ oidc }: KoaContextWithOIDC): AuthorizationRequest => {
    const snapshot = catalog.current();
    const client = findSignInClient(snapshot, issuer, oidc.client?.clientId ?? "");
    if (!client) throw new errors.InvalidClient("client is invalid");
    return { client, userId: oidc.session?.accountId ?? "", ...requestedAccess(snapshot, client, oidc.params ?? {}) };
  };

  const isRefused = async (ctx: KoaContextWithOIDC): Promise<boolean> => {
    const subject = findSignedInSubject(ctx);
    if (!subject) return false;
    const { client, organizations } = requestOf(ctx);
    const decision = decideAppAccess(catalog.current(), client, subject, { organization: organizations[0] });
    if (decision.allowed || !ctx.oidc.prompts.has("none")) return !decision.allowed;
    await auditRefusal(dependencies, ctx, { userId: subject.id, clientId: client.id, decision, at: "silent_sign_in" });
    throw new errors.AccessDenied(NO_ACCESS);
  };

  const login = interactionPolicy.base().get("login") as interactionPolicy.Prompt;
  login.checks.add(
    new Check(
      SESSION_INSUFFICIENT,
      "the account is disabled, or must give more proof",
      "login_required",
      async (ctx) => {
        const short = await fallsShort(db, catalog.current(), ctx, requestOf(ctx).client);
        // More proof would not help someone who is refused, so the app is not told to ask for it.
        if (short && ctx.oidc.prompts.has("none")) await isRefused(ctx);
        return short;
      },
    ),
  );
  login.checks.add(
    new Check(
      "other_account",
      "the user connects a device to another account",
      ({ oidc }) => oidc.route === "code_verification" && oidc.body?.confirm === "other",
    ),
  );
  // Kept with the sign-in, so that the user agrees to what the page showed, whatever has been declared since.
  const consent = new Prompt({ name: "consent", requestable: true }, async (ctx) => ({
    access: await accessToShow(db, catalog.current(), ctx, requestOf(ctx)),
  }));
  consent.checks.clear();
  const consentCheck = (applies: (ctx: KoaContextWithOIDC) => boolean): interactionPolicy.Check =>
    new Check(
      "consent_missing",
      "the user has not agreed to this request",
      "consent_required",
      (ctx) => applies(ctx) && needsConsent(db, ctx, requestOf(ctx)),
    );
  consent.checks.add(consentCheck(() => true));
  // With `prompt=none`, the first that is unmet becomes the app's answer. Were that `login`, an app without consent
  // could ask who is signed in, since when, and with which factors.
  const silentConsent = new Prompt(
    { name: "silent_consent" },
    consentCheck(({ oidc }) => oidc.prompts.has("none") && oidc.session?.accountId !== undefined),
  );
  // The sign-in pages show the refusal. It comes before consent, which nobody is asked for in vain.
  const access = new Prompt({ name: ACCESS_PROMPT }, new Check("access_refused", NO_ACCESS, isRefused));
  // Its refusals tell the app something of the user, so it comes after consent.
  const admission = new Prompt(
    { name: "admission" },
    new Check("hint", "never unmet", refuseOtherThanHinted),
    new Check("membership", "never unmet", (ctx) => refuseOutsiders(ctx, requestOf(ctx))),
  );
  // Asks for nothing. Being last, it runs only when all else is met.
  const grant = new Prompt(
    { name: "grant" },
    new Check("grant", "never unmet", (ctx) => saveGrant(db, catalog.current(), ctx, requestOf(ctx))),
  );
  const requestable = (name: string): interactionPolicy.Prompt => new Prompt({ name, requestable: true });
  return [
    silentConsent,
    requestable("create"),
    login,
    requestable("select_account"),
    access,
    consent,
    admission,
    grant,
  ];
}

/** Judges every session by the rules that the sign-in pages follow, whatever those pages did. */
async function fallsShort(db: Database, snapshot: Snapshot, ctx: KoaContextWithOIDC, client: Client): Promise<boolean> {
  const { session, params } = ctx.oidc;
  if (!session?.accountId) return false;
  const subject = findSignedInSubject(ctx);
  if (!subject) return true;
  const demands = signInRequirementsOf(snapshot, subject, client, splitScope(params?.acr_values));
  return (
    findUnmetRequirement({ subject, factors: await loadFactors(db, subject.id), amr: session.amr ?? [] }, demands) !==
    undefined
  );
}

/** The library verifies `id_token_hint` when a request begins, and forgets it once someone has signed in. */
function refuseOtherThanHinted({ oidc: { params, session } }: KoaContextWithOIDC): false {
  const hint = params?.id_token_hint;
  if (typeof hint !== "string" || decodeJwt(hint).sub === session?.accountId) return false;
  throw new errors.LoginRequired("another user signed in than id_token_hint names");
}

function refuseOutsiders(ctx: KoaContextWithOIDC, { organizations }: AuthorizationRequest): false {
  if (!isOutsider(findSignedInSubject(ctx), organizations)) return false;
  throw new errors.AccessDenied(NOT_A_MEMBER);
}

/** Each authorization gets a grant of its own, so ending one refresh token family never ends another. */
async function saveGrant(
  db: Database,
  { settings: { lifetimes } }: Snapshot,
  { oidc }: KoaContextWithOIDC,
  request: AuthorizationRequest,
): Promise<false> {
  const { client, userId, scopes, audiences, organizations } = request;
  const { session, entities } = oidc;
  const grant = entities.Grant;
  if (!grant || !session) throw new Error("oidc-provider reached the grant without a session");
  if (scopes.length === 0)
    throw new errors.InvalidScope("none of the requested scopes exists", String(oidc.params?.scope));
  grant.addOIDCScope(scopes.filter(isIdentityScope));
  if (client.id === OWN_CLIENT_ID) return false;
  for (const audience of audiences) grant.addResourceScope(audience, scopes);
  Object.assign(grant, { organization: organizations[0] });
  session.ensureClientContainer(client.id);
  // Before the grant, so that whatever ends the session either sees this or prevents that.
  if (client.backchannelLogoutUri !== undefined) {
    const appSession = {
      clientId: client.id,
      sid: session.sidFor(client.id) as string,
      userId,
      sessionId: session.uid,
    };
    await openAppSession(db, appSession, lifetimes.session_remembered);
  }
  const grantId = await grant.save();
  if (await hasLostConsent(db, request)) {
    await revokeGrant(db, grantId);
    throw new errors.ConsentRequired("the user has just withdrawn their consent");
  }
  session.grantIdFor(client.id, grantId);
  return false;
}
