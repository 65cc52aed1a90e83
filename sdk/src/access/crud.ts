import { GatehouseError } from "../error.ts";
import { requireText, type Shape, verifyShape } from "../options.ts";
import type { Caller } from "./caller.ts";
import { lacking, mightHave } from "./requirement.ts";

/** The five REST routes. */
export type CrudAction = "list" | "show" | "create" | "update" | "delete";

/** Options of `crud`. `T` is the type of a record. */
export interface CrudOptions<T> {
  /** Only these routes. */
  only?: readonly CrudAction[];
  /** All routes but these. */
  except?: readonly CrudAction[];
  /** Finds the record, for the policy and the handler. It runs only for a caller who might be allowed. */
  load?(id: string, caller: Caller): T | null | undefined | Promise<T | null | undefined>;
  /** What a policy sees as `resource.properties`. By default the whole record is sent, with any secret in it. */
  properties?(record: T): object;
  /** Where the collection is. `/<name>` by default. */
  path?: string;
  /** Other permissions than `<name>.view`, `.create`, `.update` and `.delete`. */
  permissions?: Partial<Record<CrudAction, string>>;
}

/** The last argument of the handlers `list` and `create`. */
export interface CollectionCall {
  /** Who was let in. */
  caller: Caller;
}

/** The last argument of the handlers `show`, `update` and `delete`. */
export interface RecordCall<T> extends CollectionCall {
  /** From the path, decoded. */
  id: string;
  /** What `load` found. Without `load` it is undefined. */
  record: T;
}

/** A handler for each route. `Args` are the framework's own arguments, and `Result` what its handlers return. */
export interface CrudHandlers<T, Args extends unknown[], Result = unknown> {
  /** `GET /posts`, behind `posts.view`. */
  list?(...args: [...Args, call: CollectionCall]): Result;
  /** `GET /posts/:id`, behind `posts.view`. */
  show?(...args: [...Args, call: RecordCall<T>]): Result;
  /** `POST /posts`, behind `posts.create`. */
  create?(...args: [...Args, call: CollectionCall]): Result;
  /** `PUT` and `PATCH /posts/:id`, behind `posts.update`. */
  update?(...args: [...Args, call: RecordCall<T>]): Result;
  /** `DELETE /posts/:id`, behind `posts.delete`. */
  delete?(...args: [...Args, call: RecordCall<T>]): Result;
}

/** Returns nothing for a request that is for none of the routes. What it returns checks access, then runs the handler. */
type MatchRoute<Args extends unknown[], Result> = (
  method: string,
  path: string,
) => ((caller: Caller, ...args: Args) => Promise<Awaited<Result>>) | undefined;

const VERBS = { list: "view", show: "view", create: "create", update: "update", delete: "delete" };
const ACTIONS = Object.keys(VERBS) as CrudAction[];
const SHAPE: Shape<CrudOptions<unknown>> = {
  only: "a list of texts",
  except: "a list of texts",
  load: "a function",
  properties: "a function",
  path: "a text",
  permissions: "an object",
};
const ON_COLLECTION: Record<string, CrudAction> = { GET: "list", HEAD: "list", POST: "create" };
const ON_RECORD: Record<string, CrudAction> = {
  GET: "show",
  HEAD: "show",
  PUT: "update",
  PATCH: "update",
  DELETE: "delete",
};

export function createCrudRoutes<T, Args extends unknown[], Result>(
  name: string,
  handlers: CrudHandlers<T, Args, Result>,
  options: CrudOptions<T> = {},
): MatchRoute<Args, Result> {
  verifyShape("crud", options, SHAPE);
  if (options.properties && !options.load) throw new TypeError("crud's properties needs load.");
  for (const [action, permission] of Object.entries(options.permissions ?? {})) {
    requireText(`permissions.${action}`, permission);
  }
  const base = (options.path ?? `/${requireText("The name", name)}`).replace(/\/+$/, "");
  const actions = chooseActions(handlers, options);
  const permissionFor = (action: CrudAction): string => options.permissions?.[action] ?? `${name}.${VERBS[action]}`;

  const admit = async (caller: Caller, action: CrudAction, id: string | undefined): Promise<T | undefined> => {
    const permission = permissionFor(action);
    const always = caller.permissions.includes(permission);
    if (!mightHave(caller, permission)) throw lacking(permission);
    const loads = id !== undefined && options.load !== undefined;
    const record = (loads ? await options.load?.(id, caller) : undefined) ?? undefined;
    const missing = loads && record === undefined;
    if (missing && (always || caller.permissions.includes(permissionFor("show")))) {
      throw new GatehouseError("not_found", "There is no such record.");
    }
    const properties =
      record === undefined ? undefined : options.properties ? options.properties(record) : Object(record);
    // A missing record is asked about too, so that neither the time taken nor an outage tells it from a hidden one.
    if (!(await caller.can(permission, { type: name, id, properties })) || missing) throw lacking(permission);
    return record;
  };

  return (method, path) => {
    const found = path.startsWith(base) ? /^(?:\/([^/]+))?\/?$/.exec(path.slice(base.length)) : null;
    const action = found && (found[1] === undefined ? ON_COLLECTION : ON_RECORD)[method];
    if (!action || !actions.includes(action)) return undefined;
    return async (caller, ...args): Promise<Awaited<Result>> => {
      const id = found[1] && decodeId(found[1]);
      const record = await admit(caller, action, id);
      return await Reflect.apply(handlers[action] as () => Result, handlers, [...args, { caller, id, record }]);
    };
  };
}

function chooseActions<T>(handlers: Partial<Record<CrudAction, unknown>>, options: CrudOptions<T>): CrudAction[] {
  const { only = ACTIONS, except = [], permissions = {} } = options;
  // An instance of a class has fields of its own. In a plain object, another key is likely an option out of place.
  const handled = Object.getPrototypeOf(handlers) === Object.prototype ? Object.keys(handlers) : [];
  const unknown = [...only, ...except, ...Object.keys(permissions), ...handled].find(
    (action) => !Object.hasOwn(VERBS, action),
  );
  if (unknown !== undefined) throw new TypeError(`crud has no route ${unknown}. It has ${ACTIONS.join(", ")}.`);
  const actions = only.filter((action) => !except.includes(action));
  const unhandled = actions.find((action) => typeof handlers[action] !== "function");
  if (unhandled) throw new TypeError(`crud needs a handler ${unhandled}, or that route under except.`);
  return actions;
}

function decodeId(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new GatehouseError("invalid_request", "The id in the path is not properly encoded.");
  }
}
