import { createPublicKey, type JsonWebKey } from "node:crypto";
import { findAppProblems } from "../../../access/apps/app-problems.ts";
import { BUILT_IN_API } from "../../../access/model/permission-names.ts";
import {
  givenCredentialKeys,
  isConfidential,
  mayChooseToAuthenticate,
} from "../../../apps/clients/client-credentials.ts";
import { bindsTokensToCertificate, type ClientDefinition } from "../../../apps/clients/clients.ts";
import { isLoopback } from "../../../platform/settings/issuer.ts";
import type { Problem } from "../../../platform/validation/schema-problems.ts";
import { createClientChecker, type FindClientProblem } from "./client-metadata.ts";

export type Rule = [key: string, broken: boolean, message: string];

const MIN_RSA_BITS = 2048;
const URI_LISTS = ["redirect_uris", "post_logout_redirect_uris"] as const;
/** These would pass for custom schemes: a host and port with no scheme, a misspelt https, and other protocols. */
const NO_APP_SCHEME = /^([^:]+:\d+([/?]|$)|(htps?|htt|htts|httpss|htttps?|ftp|wss?|mailto|tel):)/i;

export function problemsOf(rules: Rule[]): Problem[] {
  return rules.filter(([, broken]) => broken).map(([key, , message]) => ({ path: [key], message }));
}

/** All that would make a client fail at sign-in, by the keys that people write. */
export async function findClientProblems(
  client: ClientDefinition,
  checker = createClientChecker(),
): Promise<Problem[]> {
  const machine = client.type === "machine";
  const noUsers = "A machine client signs no users in. Remove this, or use type: web.";
  const redirects = !machine && client.type !== "device";
  const noRedirects = machine ? noUsers : "A device is never redirected to. Remove this, or use type: native.";
  const problems = problemsOf([
    ...credentialRules(client),
    ["redirect_uris", redirects && client.redirectUris.length === 0, "List where the app receives its users."],
    ["redirect_uris", !redirects && client.redirectUris.length > 0, noRedirects],
    ["post_logout_redirect_uris", !redirects && client.postLogoutRedirectUris.length > 0, noRedirects],
    ["require_par", !redirects && client.requirePar, noRedirects],
    ["backchannel_logout_uri", machine && client.backchannelLogoutUri !== undefined, noUsers],
    ["require_second_factor", machine && client.requireSecondFactor, noUsers],
    ["require_verified_email", machine && client.requireVerifiedEmail, noUsers],
    [
      "allowed_origins",
      machine && client.allowedOrigins.length > 0,
      "A machine client's credentials do not belong in a browser. Remove this.",
    ],
    [
      "id_token_signing_alg",
      machine && client.idTokenSigningAlg !== undefined,
      "A machine client gets no ID tokens. Remove this, or set the API's signing_alg.",
    ],
    ["refresh_rotation", machine && !client.refreshRotation, "A machine client gets no refresh tokens. Remove this."],
    [
      "refresh_rotation",
      !client.refreshRotation && !isConfidential(client),
      "Only rotation shows that a refresh token was stolen from a client that does not authenticate. Remove this, or use a client with a secret.",
    ],
    [
      "apis",
      !machine && !client.firstParty && client.apis.includes(BUILT_IN_API),
      `A third-party client cannot use the ${BUILT_IN_API} API. Remove it, or set first_party: true for an app of your own.`,
    ],
  ]);
  problems.push(...findLifetimeProblems(client), ...findMistypedUris(client), ...findAppProblems(client));
  return problems.length > 0 ? problems : findUriProblems(client, checker);
}

function credentialRules(client: ClientDefinition): Rule[] {
  const { type, credentials } = client;
  const [first = "", second = ""] = givenCredentialKeys(credentials);
  const keysUrl = URL.parse(credentials.jwks_uri ?? "");
  return [
    [
      "confidential",
      credentials.confidential !== undefined && !mayChooseToAuthenticate(type),
      "Only a native or device client has this choice. Remove this, or use type: web for a client with a secret and type: spa for one without.",
    ],
    [
      first,
      first !== "" && !isConfidential(client),
      mayChooseToAuthenticate(type)
        ? "This client does not authenticate. Remove this, or confidential: false."
        : `A ${type} client does not authenticate. Remove this, or use type: web.`,
    ],
    [second, second !== "", `A client authenticates in one way. Remove this, or ${first}.`],
    [
      "jwks_uri",
      keysUrl?.protocol === "http:" && !isLoopback(keysUrl.hostname),
      "Use https: over http, the keys could be replaced.",
    ],
    [
      "jwks",
      credentials.jwks?.keys.every(isUsableKey) === false,
      "One of these is not a whole public key, or is RSA of under 2048 bits.",
    ],
    [
      "require_dpop",
      client.requireDpop && bindsTokensToCertificate(client),
      "A token is bound to one thing. Remove this, or set certificate_bound_tokens: false.",
    ],
  ];
}

function findLifetimeProblems({ type, lifetimes = {} }: ClientDefinition): Problem[] {
  const isUnused = (name: string): boolean =>
    type === "machine" ? name !== "access_token" : name === (type === "device" ? "authorization_code" : "device_code");
  return Object.entries(lifetimes)
    .filter(([name, seconds]) => seconds !== undefined && isUnused(name))
    .map(([name]) => ({
      path: ["lifetimes", name],
      message: `A ${type} client has no use for this lifetime. Remove it.`,
    }));
}

/** A native client is left to the library's rules alone, by which some with such schemes have been saved. */
function findMistypedUris(client: ClientDefinition): Problem[] {
  if (client.type === "native") return [];
  const message = "Use an http or https URL, or a scheme of the app's own, as in myapp://callback";
  return URI_LISTS.flatMap((key) =>
    urisOf(client)[key].flatMap((uri, index) => (NO_APP_SCHEME.test(uri) ? [{ path: [key, index], message }] : [])),
  );
}

function urisOf(client: ClientDefinition): Record<(typeof URI_LISTS)[number], string[]> {
  return { redirect_uris: client.redirectUris, post_logout_redirect_uris: client.postLogoutRedirectUris };
}

function isUsableKey(key: JsonWebKey): boolean {
  try {
    return (
      (createPublicKey({ key, format: "jwk" }).asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS) >= MIN_RSA_BITS
    );
  } catch {
    return false;
  }
}

/** Asks about the whole client, and then about each URI alone to learn which line is at fault. */
async function findUriProblems(client: ClientDefinition, findProblem: FindClientProblem): Promise<Problem[]> {
  const whole = await findProblem(client);
  if (whole === undefined) return [];
  const lists = urisOf(client);
  const advice =
    client.type === "native"
      ? "Use http://127.0.0.1/callback, a scheme of the app's own, or https on a public host."
      : "Use an http or https URL, or a scheme of the app's own.";
  const problems: Problem[] = [];
  for (const key of URI_LISTS) {
    for (const [index, uri] of lists[key].entries()) {
      const problem = await findProblem({
        ...client,
        credentials: {},
        redirectUris: [uri],
        postLogoutRedirectUris: [],
      });
      if (problem)
        problems.push({ path: [key, index], message: `${problem.replace("redirect_uris", "The list")}. ${advice}` });
    }
  }
  return problems.length > 0 ? problems : [{ path: [], message: whole }];
}
