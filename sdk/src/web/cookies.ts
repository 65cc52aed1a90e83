import { GatehouseError } from "../error.ts";

/** The app's cookies, each under a short `key`. Values must be safe in a cookie as they are. */
export interface Cookies {
  /** By key, oldest first. */
  read(request: Request): Map<string, string>;
  set(headers: Headers, key: string, value: string, ttlSeconds: number): void;
  clear(headers: Headers, key: string): void;
  /** A value that may be too long for one cookie. */
  readSplit(request: Request): string;
  /** An empty value clears it. */
  setSplit(headers: Headers, value: string, ttlSeconds: number): void;
}

/** Browsers drop a cookie whose name and value pass 4,096 bytes. */
const PART_LENGTH = 3800;
/** With a fourth, a request's headers would pass the 16 kB that Node accepts. */
const PARTS = ["0", "1", "2"];

export function createCookies(name: string, secure: boolean): Cookies {
  if (!/^[\w-]{1,100}$/.test(name)) throw new TypeError("cookieName may have letters, digits, - and _ only.");
  // `__Host-` keeps a sibling subdomain from planting a session, or a sign-in, of its own.
  const prefix = `${secure ? "__Host-" : ""}${name}.`;
  const attributes = `Path=/; HttpOnly; SameSite=Lax${secure ? "; Secure" : ""}`;

  const cookies: Cookies = {
    read(request) {
      const pairs = (request.headers.get("cookie") ?? "").split(";").map((pair) => pair.trim());
      const own = pairs.filter((pair) => pair.startsWith(prefix)).map((pair) => pair.slice(prefix.length).split("="));
      return new Map(own.filter(([key = ""]) => /^[\w-]+$/.test(key)).map(([key = "", value = ""]) => [key, value]));
    },
    set(headers, key, value, ttlSeconds) {
      headers.append("set-cookie", `${prefix}${key}=${value}; Max-Age=${Math.ceil(ttlSeconds)}; ${attributes}`);
    },
    clear: (headers, key) => cookies.set(headers, key, "", 0),
    readSplit(request) {
      const all = cookies.read(request);
      return PARTS.map((key) => all.get(key) ?? "").join("");
    },
    setSplit(headers, value, ttlSeconds) {
      if (value.length > PARTS.length * PART_LENGTH) {
        throw new GatehouseError("misconfigured", "This session is too large for cookies. Set the option store.");
      }
      // Every unused part is cleared, not just those in this request: a parallel response may have set more.
      for (const [index, key] of PARTS.entries()) {
        const part = value.slice(index * PART_LENGTH, (index + 1) * PART_LENGTH);
        cookies.set(headers, key, part, part ? ttlSeconds : 0);
      }
    },
  };
  return cookies;
}
