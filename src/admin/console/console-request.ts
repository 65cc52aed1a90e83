import type { RouterContext } from "@koa/router";
import type { z } from "zod";
import type { ActiveLockout } from "../../accounts/authentication/active-lockouts.ts";
import type { JsonObject } from "../../platform/database/tables.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { statusOf } from "../../platform/http/error-responses.ts";
import type { Operation } from "../operations/operation.ts";
import type { SentForm } from "./outcomes.ts";

/** A request by an administrator who is fully signed in. */
export interface ConsoleRequest {
  ctx: RouterContext;
  may(operation: Operation): boolean;
  run<Input extends z.ZodObject, Output extends z.ZodType>(
    operation: Operation<Input, Output>,
    input?: JsonObject,
  ): Promise<z.output<Output>>;
  /** For a part of a page: nothing where the administrator lacks its permission. */
  runIfAllowed<Input extends z.ZodObject, Output extends z.ZodType>(
    operation: Operation<Input, Output>,
    input?: JsonObject,
  ): Promise<z.output<Output> | undefined>;
  /** Those of these query parameters that are filled in. */
  query(...names: string[]): Record<string, string>;
  show(view: string, data: JsonObject & { title: string; status?: number }): void;
  /** To a path below `/admin`. */
  goTo(path: string): void;
  /** The same, and the page there says `message`, once. */
  announce(path: string, message: string): Promise<void>;
  /** The same, with the form's outcome as the message. */
  finish(path: string, sent: SentForm): Promise<void>;
  /** By user id. Ask only for users whom an operation has just returned, since this checks no permission. */
  lockoutsOf(userIds: string[]): Promise<Map<string, ActiveLockout[]>>;
}

export interface ConsoleRouter {
  get(path: string, show: (request: ConsoleRequest) => unknown): void;
  post(path: string, handlers: FormHandlers): void;
}

export interface FormHandlers {
  act(request: ConsoleRequest, form: URLSearchParams): unknown;
  /** Shows a form that was sent and not acted on, for its author to send again. It changes nothing. */
  resume(request: ConsoleRequest, form: URLSearchParams, resumed: Resumed): unknown;
}

export interface Resumed {
  /** The parameters of the route to which it was sent. */
  params: Record<string, string>;
  /** The id under which it is held. Without one, the secrets and files that were held have gone. */
  held?: string;
}

/** A demand to sign in again is not one: the router answers it, wherever it is thrown. */
export function isRefusal(error: unknown): error is GatehouseError {
  return error instanceof GatehouseError && statusOf(error) < 500 && error.code !== "reauthentication_required";
}
