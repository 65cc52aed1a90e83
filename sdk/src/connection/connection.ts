import { GatehouseError, unavailable } from "../error.ts";
import { requireBaseUrl, requireSeconds, type Shape } from "../options.ts";

/** How to reach Gatehouse. */
export interface ConnectionOptions {
  /** Gatehouse's issuer URL, with its path if it has one. It must be https, unless it is on loopback. */
  issuer: string;
  /** Where this process reaches the issuer, if not at its public URL: `http://gatehouse:4400`. Include any path. */
  internalUrl?: string;
  /** How long a request to Gatehouse may take. 5 by default. */
  timeoutSeconds?: number;
  /** Makes the SDK's requests, for example through a proxy or with a client certificate. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export const CONNECTION_SHAPE: Shape<ConnectionOptions> = {
  issuer: "a text",
  internalUrl: "a text",
  timeoutSeconds: "a number",
  fetch: "a function",
};

export type Json = Record<string, unknown>;

export interface Answer {
  status: number;
  body: Json;
}

export interface Connection {
  issuer: string;
  timeoutSeconds: number;
  /** Throws for an outage or a rate limit. Every other answer is the caller's to read. */
  send(path: string, init?: RequestInit): Promise<Answer>;
}

/** Gatehouse's paths below its issuer are fixed, so nothing waits for discovery. */
export function connect(options: ConnectionOptions): Connection {
  const issuer = requireBaseUrl("issuer", options.issuer);
  const base = requireBaseUrl("internalUrl", options.internalUrl ?? issuer, { allowHttp: true });
  const timeoutSeconds = requireSeconds("timeoutSeconds", options.timeoutSeconds ?? 5);

  const exchange = async (url: string, init?: RequestInit): Promise<[Response, string]> => {
    try {
      const signal = AbortSignal.timeout(Math.ceil(timeoutSeconds * 1000));
      const response = await (options.fetch ?? fetch)(url, { ...init, redirect: "manual", signal });
      return [response, await response.text()];
    } catch (cause) {
      throw unavailable(`${url} did not answer.`, cause);
    }
  };

  return {
    issuer,
    timeoutSeconds,
    async send(path, init) {
      const [{ status, headers }, text] = await exchange(base + path, init);
      if (status === 429) {
        const retryAfter = { "retry-after": headers.get("retry-after") ?? "60" };
        throw new GatehouseError("rate_limited", "Too many requests. Try again later.", { headers: retryAfter });
      }
      const body = findJsonObject(text);
      // A proxy whose back end is away may answer with a redirect, a 404 or a page of its own.
      const foreign = status === 200 ? !body && text !== "" : status < 400 || status === 404;
      if (status >= 500 || foreign) throw unavailable(`${base + path} answered ${status}, and not as Gatehouse does.`);
      return { status, body: body ?? { error_description: text.slice(0, 200) } };
    },
  };
}

export function formOf(fields: Record<string, string | null | undefined>): URLSearchParams {
  return new URLSearchParams(Object.entries(fields).filter((entry): entry is [string, string] => Boolean(entry[1])));
}

/** Gatehouse refused the app itself, which says nothing about the app's caller. */
export function refusedApp(what: string, { status, body }: Answer): GatehouseError {
  const reason = [status, body.error, body.error_description].filter(Boolean).join(" ");
  return new GatehouseError("misconfigured", `Gatehouse refused ${what}: ${reason}`);
}

function findJsonObject(text: string): Json | undefined {
  try {
    const value = JSON.parse(text);
    return typeof value === "object" && value !== null ? value : undefined;
  } catch {
    return undefined;
  }
}
