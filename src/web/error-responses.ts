import type { Context, Middleware } from "koa";
import type { Logger } from "pino";
import { type ErrorCode, GatehouseError, hasErrorCode } from "../platform/gatehouse-error.ts";
import type { Pages } from "./pages.ts";

interface Answer {
  status: number;
  /** The `error` of a JSON answer, in OAuth's words where it has them. */
  error: string;
  /** Its title and text are `error.<page>.title` and `error.<page>.text` in the catalogue. */
  page: string;
}

const SERVER_ERROR: Answer = { status: 500, error: "server_error", page: "server" };
const RETRY_AFTER_SECONDS = 5;

const ANSWERS: Partial<Record<ErrorCode, Answer>> = {
  invalid_request: { status: 400, error: "invalid_request", page: "request" },
  expired: { status: 400, error: "invalid_request", page: "link" },
  forbidden: { status: 403, error: "forbidden", page: "forbidden" },
  not_found: { status: 404, error: "not_found", page: "not_found" },
  conflict: { status: 409, error: "conflict", page: "request" },
  request_too_large: { status: 413, error: "invalid_request", page: "request" },
  overloaded: { status: 503, error: "temporarily_unavailable", page: "unavailable" },
  unavailable: { status: 503, error: "temporarily_unavailable", page: "unavailable" },
};

/** Turns every failure into a page for a browser or JSON for a program. Only expected errors show their message. */
export function answerErrors(pages: Pages, log: Logger): Middleware {
  return async (ctx, next) => {
    try {
      await next();
      if (ctx.status === 404 && ctx.body === undefined)
        throw new GatehouseError("not_found", "There is no such route.");
    } catch (error) {
      const known = error instanceof GatehouseError && ANSWERS[error.code];
      const answer = known || SERVER_ERROR;
      // Shedding load must stay cheap, so it shows in the metrics and not in the log.
      if (answer.status >= 500 && !hasErrorCode(error, "overloaded"))
        log[known ? "warn" : "error"]({ err: error, route: ctx.routerPath }, "a request failed");
      respond(ctx, pages, answer, known ? error.message : "The server met an error, and has logged it.");
    }
  };
}

function respond(ctx: Context, pages: Pages, { status, error, page }: Answer, message: string): void {
  ctx.remove("Location");
  if (status === 503) ctx.set("Retry-After", String(RETRY_AFTER_SECONDS));
  if (ctx.accepts("json", "html") === "html") {
    pages.render(ctx, "message", { key: `error.${page}`, tone: "problem" }, { status });
  } else {
    ctx.status = status;
    ctx.type = "json";
    ctx.body = { error, error_description: message };
  }
}
