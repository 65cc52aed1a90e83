const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/;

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
