import type { Configuration, CustomFetch, ServerMetadata } from "openid-client";
import type { JsonObject } from "../../../platform/database/tables.ts";
import type { GuardedFetch } from "../../../platform/http/guarded-request.ts";
import { isIssuerOf, type PublicConfig } from "../providers.ts";
import { type Connector, isTrue, ProviderFailure } from "./connector.ts";
import { challengeOf, fetchFromProvider } from "./provider-http.ts";

type Config = PublicConfig<"oidc">;
type Library = typeof import("openid-client");

const DISCOVERY_TTL_MS = 10 * 60_000;
/** Ten years, which asks nobody to sign in again. Only `max_age` obliges a provider to send `auth_time` (Core, 3.1.2.1). */
const ANY_AGE_SECONDS = 315_360_000;

/** `send` carries discovery, and the requests to every endpoint that discovery names. */
export function createOidcConnector(config: Config, secret: string, send: GuardedFetch): Connector {
  const request: CustomFetch = (url, init) => fetchFromProvider(url, init as RequestInit, send);
  let discovered: { configuration: Configuration; at: number } | undefined;
  // At each flow's start too, so that a provider which is down gets a message of ours and not the browser's.
  const open = async (maxAgeMs: number): Promise<[Library, Configuration]> => {
    const library = await import("openid-client");
    if (!discovered || Date.now() - discovered.at >= maxAgeMs) {
      discovered = { configuration: await discover(library, config, secret, request), at: Date.now() };
    }
    return [library, discovered.configuration];
  };
  return {
    async authorizationUrl(secrets, fresh) {
      const [library, configuration] = await open(0);
      const scope = [...new Set(["openid", ...config.scopes])].join(" ");
      const { redirectUri: redirect_uri, state, nonce } = secrets;
      return library.buildAuthorizationUrl(configuration, {
        redirect_uri,
        scope,
        state,
        nonce,
        ...challengeOf(secrets),
        ...(!config.ignore_auth_time && { max_age: String(fresh ? 0 : ANY_AGE_SECONDS) }),
        ...(fresh && { prompt: "login" }),
      }).href;
    },
    async identify(answer, secrets) {
      const [library, configuration] = await open(DISCOVERY_TTL_MS);
      const checks = {
        expectedState: secrets.state,
        expectedNonce: secrets.nonce,
        pkceCodeVerifier: secrets.codeVerifier,
        idTokenExpected: true,
      };
      const tokens = await library.authorizationCodeGrant(
        configuration,
        new URL(`${secrets.redirectUri}?${answer}`),
        checks,
      );
      const idToken = tokens.claims() as JsonObject & { sub: string; iss: string };
      const isComplete =
        idToken.email &&
        idToken.email_verified !== undefined &&
        idToken.name &&
        [config.roles, config.groups].every((mapping) => !mapping || claimAt(idToken, mapping.claim) !== undefined);
      const asksMore = !isComplete && configuration.serverMetadata().userinfo_endpoint;
      const userinfo: JsonObject = asksMore
        ? await library.fetchUserInfo(configuration, tokens.access_token, idToken.sub)
        : {};
      const claims: JsonObject = { ...userinfo, ...idToken };
      // An email address and its flag are taken from the same place.
      const { email, email_verified } =
        idToken.email && (idToken.email_verified !== undefined || userinfo.email !== idToken.email)
          ? idToken
          : userinfo;
      const emailTrusted = config.trust_email && isTrue(email_verified);
      return {
        // The library lets Microsoft's hosts name another issuer than the configured one, by which links are counted.
        issuer: isIssuerOf(config, idToken.iss) ? idToken.iss : config.issuer,
        subject: idToken.sub,
        email,
        emailTrusted,
        name: claims.name,
        givenName: claims.given_name,
        familyName: claims.family_name,
        picture: claims.picture,
        roles: mapClaim(config.roles, claims),
        groups: mapClaim(config.groups, claims),
        authTime: config.ignore_auth_time ? undefined : idToken.auth_time,
      };
    },
  };
}

async function discover(
  library: Library,
  config: Config,
  secret: string,
  request: CustomFetch,
): Promise<Configuration> {
  const issuer = new URL(config.issuer);
  // The schema allows http on loopback only.
  const execute = issuer.protocol === "http:" ? [library.allowInsecureRequests] : [];
  const options = { [library.customFetch]: request, execute };
  const metadata = (await library.discovery(issuer, config.client_id, undefined, undefined, options)).serverMetadata();
  // The library refuses another issuer too, except from login.microsoftonline.com and hosts below b2clogin.com.
  if (config.strict_issuer && !isIssuerOf(config, metadata.issuer))
    throw new ProviderFailure("bad_answer", "its metadata names another issuer, and strict_issuer is set");
  const methods = { client_secret_basic: library.ClientSecretBasic, client_secret_post: library.ClientSecretPost };
  const authentication = secret === "" ? library.None() : methods[authenticationMethod(config, metadata)](secret);
  const configuration = new library.Configuration(metadata, config.client_id, undefined, authentication);
  configuration[library.customFetch] = request;
  // Without this the library relies on TLS, and does not check an ID token's signature.
  for (const extend of [...execute, library.enableNonRepudiationChecks]) extend(configuration);
  return configuration;
}

function authenticationMethod(
  { token_endpoint_auth_method: chosen }: Config,
  metadata: ServerMetadata,
): "client_secret_basic" | "client_secret_post" {
  const offersBasic = metadata.token_endpoint_auth_methods_supported?.includes("client_secret_basic") ?? true;
  return chosen ?? (offersBasic ? "client_secret_basic" : "client_secret_post");
}

function mapClaim(mapping: Config["roles" | "groups"], claims: JsonObject): string[] {
  if (!mapping) return [];
  const values = [claimAt(claims, mapping.claim)].flat();
  return Object.entries(mapping.map).flatMap(([value, mapped]) => (values.includes(value) ? mapped : []));
}

/** By its whole name first, since claims are often named by URLs, which have dots of their own. */
function claimAt(claims: JsonObject, name: string): unknown {
  return (
    claims[name] ??
    name.split(".").reduce<unknown>((value, key) => (value as JsonObject | null | undefined)?.[key], claims)
  );
}
