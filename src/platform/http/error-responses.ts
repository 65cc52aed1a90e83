import type { Context, Middleware } from "koa";
import type { Logger } from "pino";
import { type ErrorCode, GatehouseError, hasErrorCode } from "../gatehouse-error.ts";
import { formatDuration } from "../i18n/local-formats.ts";
import { createLogQuota } from "../observability/log-quota.ts";
import { localeOf, type Pages } from "../rendering/pages.ts";

interface Answer {
  status: number;
  /** The `error` of a JSON answer, in OAuth's words where it has them. */
  error: string;
  /** Its title and text are `error.<page>.title` and `error.<page>.text` in the catalogue. */
  page: string;
}

const SERVER_ERROR: Answer = { status: 500, error: "server_error", page: "server" };
const RETRY_AFTER_SECONDS = 5;
const LINES_A_MINUTE = 60;

const ANSWERS: Partial<Record<ErrorCode, Answer>> = {
  invalid_request: { status: 400, error: "invalid_request", page: "request" },
  expired: { status: 400, error: "invalid_request", page: "link" },
  unauthenticated: { status: 401, error: "invalid_token", page: "forbidden" },
  reauthentication_required: { status: 401, error: "insufficient_user_authentication", page: "forbidden" },
  forbidden: { status: 403, error: "forbidden", page: "forbidden" },
  not_found: { status: 404, error: "not_found", page: "not_found" },
  wrong_method: { status: 405, error: "invalid_request", page: "request" },
  conflict: { status: 409, error: "conflict", page: "request" },
  link_required: { status: 409, error: "conflict", page: "link_required" },
  precondition_failed: { status: 412, error: "precondition_failed", page: "request" },
  request_too_large: { status: 413, error: "invalid_request", page: "request" },
  limited: { status: 429, error: "rate_limited", page: "limited" },
  overloaded: { status: 503, error: "temporarily_unavailable", page: "unavailable" },
  unavailable: { status: 503, error: "temporarily_unavailable", page: "unavailable" },
};

export function statusOf({ code }: GatehouseError): number {
  return (ANSWERS[code] ?? SERVER_ERROR).status;
}

/** Writes the body of a failure's answer, in the form that its surface uses. */
export type WriteFailure = (
  ctx: Context,
  failure: Answer & { message: string; cause: GatehouseError | undefined },
) => void;

/** Gives every failure its status. Only expected errors show their message. */
export function answerErrors(write: WriteFailure, log: Logger): Middleware {
  // Apart, so that an outage does not hide a bug.
  const quotas = { warn: createLogQuota(LINES_A_MINUTE, 60), error: createLogQuota(LINES_A_MINUTE, 60) };
  return async (ctx, next) => {
    try {
      await next();
      if (ctx.res.statusCode === 404 && ctx.body === undefined)
        throw new GatehouseError("not_found", "There is no such route.");
    } catch (error) {
      const known = error instanceof GatehouseError && ANSWERS[error.code];
      const answer = known || SERVER_ERROR;
      // Shedding load must stay cheap, so it shows in the metrics and not in the log.
      if (answer.status >= 500 && !hasErrorCode(error, "overloaded")) {
        const level = known ? "warn" : "error";
        const quota = quotas[level]();
        if (quota) log[level]({ err: error, route: ctx.routerPath, ...quota }, "a request failed");
      }
      const retryAfter = answer.status === 503 ? RETRY_AFTER_SECONDS : known && error.retryAfterSeconds;
      if (retryAfter) ctx.set("Retry-After", String(retryAfter));
      ctx.remove("Location");
      ctx.status = answer.status;
      write(ctx, {
        ...answer,
        cause: known ? error : undefined,
        message: known ? error.message : "The server met an error, and has logged it.",
      });
    }
  };
}

/** A page for a browser, and OAuth's JSON for a program. */
export function asPageOrJson(pages: Pages): WriteFailure {
  return (ctx, { status, error, page, message, cause }) => {
    if (ctx.accepts("json", "html") === "html") {
      const values = { time: formatDuration(cause?.retryAfterSeconds ?? RETRY_AFTER_SECONDS, localeOf(ctx)) };
      pages.render(ctx, "message", { key: `error.${page}`, tone: "problem", values }, { status });
    } else {
      ctx.type = "json";
      ctx.body = { error, error_description: message };
    }
  };
}
