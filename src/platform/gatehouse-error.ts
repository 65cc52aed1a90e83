/**
 * The one error type for failures that Gatehouse expects. `code` is stable, `message` is safe to show to
 * whoever caused it, and `cause` is for the log alone.
 */
export class GatehouseError extends Error {
  override readonly name = "GatehouseError";
  readonly code: ErrorCode;
  readonly fields: FieldProblem[] | undefined;
  readonly retryAfterSeconds: number | undefined;

  constructor(
    code: ErrorCode,
    message: string,
    options?: { cause?: unknown; retryAfterSeconds?: number; fields?: FieldProblem[] | undefined },
  ) {
    super(message, options);
    this.code = code;
    this.fields = options?.fields;
    this.retryAfterSeconds = options?.retryAfterSeconds;
  }
}

export interface FieldProblem {
  field: string;
  message: string;
}

export type ErrorCode =
  | "invalid_setting"
  | "invalid_config"
  | "invalid_request"
  | "request_too_large"
  | "wrong_method"
  | "unauthenticated"
  | "reauthentication_required"
  | "limited"
  | "forbidden"
  | "not_found"
  | "conflict"
  | "precondition_failed"
  | "link_required"
  | "expired"
  | "start_failed"
  | "overloaded"
  | "unavailable";

export function hasErrorCode(error: unknown, code: ErrorCode): error is GatehouseError {
  return error instanceof GatehouseError && error.code === code;
}
