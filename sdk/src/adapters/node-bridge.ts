import type { IncomingMessage, ServerResponse } from "node:http";
import { TLSSocket } from "node:tls";
import type { Caller } from "../access/caller.ts";
import { type Exchange, type Gate, getCaller } from "../access/gate.ts";

/** One request, as a framework on Node sees it. */
export interface NodeCall {
  req: IncomingMessage;
  res: ServerResponse;
  /** As the framework reads them, so that its settings for proxies count. */
  protocol: string;
  host: string | undefined;
  /** From before any router shortened it. */
  originalUrl: string;
  /** What a body parser has made of the body, if one has read it. */
  parsedBody(): unknown;
}

export interface Bridge {
  request: Request;
  findCaller(): Promise<Caller | undefined>;
  getCaller(): Promise<Caller>;
}

/** Fetch has no such methods. None of them may pass for a safe one. */
const FORBIDDEN_METHODS = ["CONNECT", "TRACE", "TRACK"];

/** Makes one Fetch request for each of Node's, so that a gate judges it once, however many guards it passes. */
export function createBridges(gate: Gate): (call: NodeCall) => Bridge {
  const bridges = new WeakMap<IncomingMessage, Bridge>();
  return (call) => {
    const bridge = bridges.get(call.req) ?? createBridge(gate, call);
    bridges.set(call.req, bridge);
    return bridge;
  };
}

function createBridge(gate: Gate, call: NodeCall): Bridge {
  const request = toRequest(call);
  const { socket } = call.req;
  const withExchange = async <T>(act: (exchange: Exchange) => Promise<T>): Promise<T> => {
    const responseHeaders = new Headers();
    const clientCertificate = socket instanceof TLSSocket ? socket.getPeerCertificate()?.raw : undefined;
    try {
      return await act({ responseHeaders, clientCertificate });
    } finally {
      if (responseHeaders.has("set-cookie")) insistOn(responseHeaders, call.res);
    }
  };
  return {
    request,
    findCaller: () => withExchange((exchange) => gate.findCaller(request, exchange)),
    getCaller: () => withExchange((exchange) => getCaller(gate, request, exchange)),
  };
}

function toRequest(call: NodeCall): Request {
  const { req, protocol, host, originalUrl } = call;
  const headers = new Headers();
  for (const [name, values] of Object.entries(req.headers)) {
    // HTTP/2 has pseudo-headers, such as `:path`.
    if (!name.startsWith(":")) for (const value of [values ?? []].flat()) headers.append(name, value);
  }
  // Only the origin is taken from the Host header, so that one with a slash in it cannot change the path.
  const claimed = `${protocol === "https" ? "https" : "http"}://${host ?? ""}`;
  const origin = URL.canParse(claimed) ? new URL(claimed).origin : "http://invalid";
  const path = originalUrl.replace(/^https?:\/\/[^/?]*/i, "");
  const method = !req.method || FORBIDDEN_METHODS.includes(req.method) ? "UNSUPPORTED" : req.method;
  const body = method === "POST" ? lazyBody(call) : null;
  return new Request(origin + (path.startsWith("/") ? path : `/${path}`), { method, headers, body, duplex: "half" });
}

/** Reads nothing until it is read itself, so the app's own body parser still finds the body. */
function lazyBody({ req, parsedBody }: NodeCall): ReadableStream<Uint8Array> {
  let chunks: AsyncIterator<Uint8Array> | undefined;
  return new ReadableStream(
    {
      async pull(controller) {
        if (!chunks && req.readableEnded) {
          const parsed = parsedBody() ?? "";
          const form = Buffer.isBuffer(parsed) ? parsed : new URLSearchParams(parsed as Record<string, string>);
          controller.enqueue(Buffer.from(form.toString()));
          return controller.close();
        }
        chunks ??= req[Symbol.asyncIterator]();
        const { done, value } = await chunks.next();
        return done ? controller.close() : controller.enqueue(value);
      },
    },
    { highWaterMark: 0 },
  );
}

/**
 * Adds the headers as the response leaves. Koa drops all headers on an error, and a handler may replace `Set-Cookie`. A
 * browser that missed its refreshed cookie would come back with a used refresh token, and be signed out.
 */
function insistOn(headers: Headers, res: ServerResponse): void {
  const { writeHead } = res;
  res.writeHead = (...args: unknown[]): ServerResponse => {
    copyHeaders(headers, res);
    return Reflect.apply(writeHead, res, args);
  };
}

/** Cookies are added to those that the app has set. */
export function copyHeaders(headers: Headers, res: ServerResponse): void {
  for (const [name, value] of headers) if (name !== "set-cookie") res.setHeader(name, value);
  const present = [res.getHeader("set-cookie") ?? []].flat().map(String);
  if (headers.has("set-cookie")) res.setHeader("set-cookie", [...new Set([...present, ...headers.getSetCookie()])]);
}
