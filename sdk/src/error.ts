const STATUS = {
  invalid_request: 400,
  sign_in_failed: 400,
  unauthenticated: 401,
  invalid_token: 401,
  invalid_dpop_proof: 401,
  insufficient_user_authentication: 401,
  insufficient_scope: 403,
  cross_site_request: 403,
  not_found: 404,
  method_not_allowed: 405,
  rate_limited: 429,
  misconfigured: 500,
  unavailable: 503,
} as const;

/** Why a request was refused, or could not be judged. Codes are stable; messages are not. */
export type ErrorCode = keyof typeof STATUS;

/** What a {@link GatehouseError} may carry beside its code. */
export interface ErrorDetails {
  /** For logs. It is never sent to a caller. */
  cause?: unknown;
  /** Headers for the response, such as `retry-after`. */
  headers?: Record<string, string>;
  /** Parameters for the `WWW-Authenticate` challenge, such as `acr_values`. */
  challenge?: Record<string, string>;
}

/** Every failure of the SDK at run time. A wrong option or argument is a `TypeError` instead. */
export class GatehouseError extends Error {
  override readonly name = "GatehouseError";
  /** The reason, for programs. */
  readonly code: ErrorCode;
  /** The HTTP status that answers it. */
  readonly status: number;
  /** Headers for the response, such as `retry-after`. */
  readonly headers: Record<string, string>;
  /** Parameters for the `WWW-Authenticate` challenge, such as `acr_values`. */
  readonly challenge: Record<string, string>;

  constructor(code: ErrorCode, message: string, { cause, headers = {}, challenge = {} }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.status = STATUS[code];
    this.headers = headers;
    this.challenge = challenge;
  }
}

export function unavailable(message: string, cause?: unknown): GatehouseError {
  return new GatehouseError("unavailable", message, { cause, headers: { "retry-after": "5" } });
}
