import { existsSync } from "node:fs";
import { BlockList, isIP } from "node:net";
import { resolve } from "node:path";
import { GatehouseError } from "./gatehouse-error.ts";
import { isLoopback } from "./issuer.ts";
import { readTextFile } from "./text-file.ts";

export type Variables = Readonly<Record<string, string | undefined>>;

export interface Environment {
  port: number;
  host: string;
  /** Absent when it is `http://localhost` on whichever port the server gets. */
  issuer: string | undefined;
  databaseUrl: string | undefined;
  redisUrl: string | undefined;
  smtpUrl: string | undefined;
  metricsPort: number | undefined;
  dataDir: string;
  secret: string | undefined;
  configPath: string | undefined;
  trustedProxies: BlockList;
  logLevel: string;
}

const MIN_SECRET_LENGTH = 32;
const MAX_SECRET_FILE_BYTES = 65_536;
const DEFAULT_CONFIG_PATH = "gatehouse.yaml";
const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"];

/** Reads and checks every variable. A message never repeats the value of a secret. */
export function readEnvironment(variables: Variables): Environment {
  const read = (name: string): string | undefined => variables[name]?.trim() || undefined;
  const databaseUrl = readServiceUrl(variables, "DATABASE_URL", ["postgres", "postgresql"]);
  const metricsPort = read("GATEHOUSE_METRICS_PORT");
  return {
    port: parsePort("PORT", read("PORT") ?? "4400"),
    host: read("GATEHOUSE_HOST") ?? "127.0.0.1",
    issuer: parseIssuer(read("GATEHOUSE_ISSUER")),
    databaseUrl,
    redisUrl: readHostUrl(variables, "REDIS_URL", ["redis", "rediss"]),
    smtpUrl: readHostUrl(variables, "SMTP_URL", ["smtp", "smtps"]),
    metricsPort: metricsPort === undefined ? undefined : parsePort("GATEHOUSE_METRICS_PORT", metricsPort),
    dataDir: resolve(read("GATEHOUSE_DATA_DIR") ?? ".gatehouse"),
    secret: parseSecret(readSecret(variables, "GATEHOUSE_SECRET"), databaseUrl !== undefined),
    configPath: read("GATEHOUSE_CONFIG") ?? (existsSync(DEFAULT_CONFIG_PATH) ? DEFAULT_CONFIG_PATH : undefined),
    trustedProxies: parseProxies(read("GATEHOUSE_TRUSTED_PROXIES") ?? ""),
    logLevel: parseLogLevel(read("GATEHOUSE_LOG_LEVEL") ?? "info"),
  };
}

/** The value of `NAME`, or the text of the file that `NAME_FILE` names, without its last line break. */
export function readSecret(variables: Variables, name: string): string | undefined {
  const value = variables[name] || undefined;
  const file = variables[`${name}_FILE`];
  if (!file) return value;
  if (value !== undefined) throw wrong(name, `is set, and so is ${name}_FILE. Keep one of them.`);
  let text: string;
  try {
    text = readTextFile(file, MAX_SECRET_FILE_BYTES).replace(/\n+$/, "");
  } catch (cause) {
    throw new GatehouseError("invalid_setting", `${name}_FILE: ${(cause as Error).message}`, { cause });
  }
  if (text === "") throw wrong(`${name}_FILE`, `names ${file}, which is empty.`);
  return text;
}

function wrong(name: string, problem: string): GatehouseError {
  return new GatehouseError("invalid_setting", `${name} ${problem}`);
}

function parsePort(name: string, text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw wrong(name, `is ${JSON.stringify(text)}. Use a number from 1 to 65535, or 0 for any free port.`);
}

function parseIssuer(text: string | undefined): string | undefined {
  if (text === undefined) return undefined;
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || /[?#]/.test(text)) {
    throw wrong("GATEHOUSE_ISSUER", "must be a URL such as https://id.example.com, with no query, fragment or user.");
  }
  if (url.protocol === "http:" && !isLoopback(url.hostname)) {
    throw wrong(
      "GATEHOUSE_ISSUER",
      `must use https unless it is loopback. Use https://${url.host} behind a TLS proxy.`,
    );
  }
  if (!/^(\/[\w.~-]+)*\/?$/.test(url.pathname)) {
    throw wrong("GATEHOUSE_ISSUER", "has a path with other characters than letters, digits and . _ ~ -");
  }
  return url.href;
}

function readServiceUrl(variables: Variables, name: string, schemes: string[]): string | undefined {
  const url = readSecret(variables, name)?.trim();
  if (url === undefined || schemes.some((scheme) => url.startsWith(`${scheme}://`))) return url;
  throw wrong(name, `must start with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}`);
}

/** Checked here, since a driver that cannot parse a URL puts all of it, password included, in its error. */
function readHostUrl(variables: Variables, name: string, schemes: string[]): string | undefined {
  const text = readServiceUrl(variables, name, schemes);
  if (text === undefined) return undefined;
  const url = URL.parse(text);
  // A / ? or # in a password ends the host early, and leaves the @ in what follows.
  const whole = url?.hostname && /^(\/\d*)?(\?[^@#]*)?$/.test(url.pathname + url.search + url.hash);
  if (whole && isDecodable(`${url.username}:${url.password}`)) return text;
  throw wrong(
    name,
    `must be a URL such as ${schemes[0]}://user:password@host:port. Percent-encode any / ? # or % in the password.`,
  );
}

function isDecodable(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

function parseSecret(secret: string | undefined, required: boolean): string | undefined {
  const advice = "Make one with `openssl rand -hex 32`, and keep it: the database cannot be opened without it.";
  if (secret === undefined && required) throw wrong("GATEHOUSE_SECRET", `is required with DATABASE_URL. ${advice}`);
  if (secret !== undefined && secret.length < MIN_SECRET_LENGTH) {
    throw wrong("GATEHOUSE_SECRET", `must have ${MIN_SECRET_LENGTH} characters or more. ${advice}`);
  }
  return secret;
}

function parseProxies(text: string): BlockList {
  const proxies = new BlockList();
  for (const entry of text.split(/[\s,]+/).filter(Boolean)) {
    const [, address = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
    const version = isIP(address);
    const bits = version === 4 ? 32 : 128;
    if (version === 0 || Number(prefix ?? bits) > bits) {
      throw wrong(
        "GATEHOUSE_TRUSTED_PROXIES",
        `holds ${JSON.stringify(entry)}. List addresses or ranges with commas between, such as 127.0.0.1,10.0.0.0/8`,
      );
    }
    proxies.addSubnet(address, Number(prefix ?? bits), version === 4 ? "ipv4" : "ipv6");
  }
  return proxies;
}

function parseLogLevel(level: string): string {
  if (LOG_LEVELS.includes(level)) return level;
  throw wrong("GATEHOUSE_LOG_LEVEL", `is ${JSON.stringify(level)}. Use one of: ${LOG_LEVELS.join(", ")}.`);
}
