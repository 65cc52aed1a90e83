const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/;

const isObject = (value: unknown): boolean => Object.prototype.toString.call(value) === "[object Object]";
const isText = (value: unknown): boolean => typeof value === "string";
const KINDS = {
  "true or false": (value: unknown): boolean => typeof value === "boolean",
  "a text": isText,
  "a list of texts": (value: unknown): boolean => Array.isArray(value) && value.every(isText),
  "a number": (value: unknown): boolean => typeof value === "number" && !Number.isNaN(value),
  "a function": (value: unknown): boolean => typeof value === "function",
  "an object": isObject,
  "a store, with get, set, add and delete": (value: unknown): boolean =>
    ["get", "set", "add", "delete"].every((name) => typeof Object(value)[name] === "function"),
  "checked where it is read": (): boolean => true,
};

/** What each key of `T` must be. The compiler keeps it complete. */
export type Shape<T> = Record<keyof T, keyof typeof KINDS>;

/** A misspelt key, or `"false"` for a flag, would quietly change what is checked. An undefined value counts as absent. */
export function verifyShape<T extends object>(name: string, given: T, shape: NoInfer<Shape<T>>): void {
  if (!isObject(given)) throw new TypeError(`${name} takes an object.`);
  const keys = Object.keys(shape);
  const unknown = Object.keys(given).find((key) => !keys.includes(key));
  if (unknown !== undefined) throw new TypeError(`${name} has no key ${unknown}. It has ${keys.join(", ")}.`);
  for (const key of keys as (keyof T & string)[]) {
    if (given[key] !== undefined && !KINDS[shape[key]](given[key])) {
      throw new TypeError(`${name}: ${key} must be ${shape[key]}.`);
    }
  }
}

/** Options often come from the environment, and one that is unset must not switch a check off. */
export function requireText(name: string, value: unknown): string {
  if (typeof value !== "string" || value === "") throw new TypeError(`${name} must be a text that is not empty.`);
  return value;
}

/** Returns the URL without a final slash. */
export function requireBaseUrl(name: string, value: unknown, { allowHttp = false } = {}): string {
  const text = requireText(name, value);
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !["http:", "https:"].includes(url.protocol) || url.search || url.hash || url.username) {
    throw new TypeError(`${name} must be an http or https URL with no query.`);
  }
  if (url.protocol === "http:" && !allowHttp && !LOOPBACK.test(url.hostname)) {
    throw new TypeError(`${name} must be https, unless it is on loopback.`);
  }
  return (url.origin + url.pathname).replace(/\/+$/, "");
}

export function requireSeconds(name: string, value: unknown): number {
  if (typeof value !== "number" || !Number.isFinite(value) || value < 0) {
    throw new TypeError(`${name} must be a number of seconds, 0 or more.`);
  }
  return value;
}
