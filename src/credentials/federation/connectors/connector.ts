/** The secrets of one authorization request to an identity provider. */
export interface AuthorizationSecrets {
  state: string;
  nonce: string;
  codeVerifier: string;
  redirectUri: string;
}

/** What a provider said, not yet checked for form. */
export interface ProviderClaims {
  issuer: string;
  subject: unknown;
  email: unknown;
  emailTrusted: boolean;
  name: unknown;
  givenName?: unknown;
  familyName?: unknown;
  picture?: unknown;
  roles?: string[];
  groups?: string[];
  /** The ID token's `auth_time`. */
  authTime?: unknown;
}

/** Makes a URL, and turns the answer into who someone is. It knows nothing of users or sessions. */
export interface Connector {
  /** With `fresh`, the provider is asked not to rely on a session of its own, where it can be asked that. */
  authorizationUrl(secrets: AuthorizationSecrets, fresh: boolean): Promise<string>;
  identify(answer: URLSearchParams, secrets: AuthorizationSecrets): Promise<ProviderClaims>;
}

export type FailureKind = "cancelled" | "unreachable" | "bad_answer" | "wrong_domain" | "stale";

export class ProviderFailure extends Error {
  override readonly name = "ProviderFailure";
  readonly kind: FailureKind;

  /** `detail` is for the log. */
  constructor(kind: FailureKind, detail: string, options?: { cause: unknown }) {
    super(detail, options);
    this.kind = kind;
  }
}

export function urlWith(endpoint: string, params: Record<string, string | undefined>): string {
  const given = Object.entries(params).filter((entry): entry is [string, string] => entry[1] !== undefined);
  // Apple reads a + in the scope as part of it.
  return `${endpoint}?${new URLSearchParams(given).toString().replaceAll("+", "%20")}`;
}

/** Some providers send their booleans as text, where "false" would count as true. */
export function isTrue(claim: unknown): boolean {
  return claim === true || claim === "true";
}
