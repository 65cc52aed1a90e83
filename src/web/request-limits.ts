import type { Context, Next } from "koa";
import { GatehouseError } from "../platform/gatehouse-error.ts";

export const MAX_BODY_BYTES = 1_000_000;
const MAX_FORM_BYTES = 56 * 1024;
const MAX_URL_LENGTH = 8192;
const BODILESS_METHODS = ["GET", "HEAD", "OPTIONS"];

export async function refuseMalformed(ctx: Context, next: Next): Promise<void> {
  try {
    refuseLongUrl(ctx.url);
    if (ctx.url.includes("%00")) throw nulRefusal();
    if (ctx.request.length > MAX_BODY_BYTES) throw tooLarge(MAX_BODY_BYTES);
    // No route reads such a body, so nothing else would learn its size.
    if (BODILESS_METHODS.includes(ctx.method) && ctx.get("transfer-encoding")) await readBody(ctx, MAX_BODY_BYTES);
    await next();
  } finally {
    // What is left unread is discarded, so that a caller who is still sending gets to see the answer.
    ctx.req.resume();
  }
}

export function refuseLongUrl(url: string): void {
  if (url.length > MAX_URL_LENGTH) {
    throw new GatehouseError("invalid_request", `The URL is longer than ${MAX_URL_LENGTH} characters.`);
  }
}

export async function readBody(ctx: Context, limitBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let received = 0;
  try {
    for await (const chunk of ctx.req.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      received += chunk.length;
      if (received > limitBytes) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new GatehouseError("invalid_request", "The request ended before its body did.", { cause });
  }
  if (received > limitBytes) throw tooLarge(limitBytes);
  return Buffer.concat(chunks).toString();
}

export async function readForm(ctx: Context): Promise<URLSearchParams> {
  if (ctx.is("application/x-www-form-urlencoded") === false) {
    throw new GatehouseError("invalid_request", "The body must be application/x-www-form-urlencoded.");
  }
  const body = await readBody(ctx, MAX_FORM_BYTES);
  if (body.includes("\0") || body.includes("%00")) throw nulRefusal();
  return new URLSearchParams(body);
}

/** A query parameter's first value, or the empty text. */
export function queryValue(ctx: Context, name: string): string {
  return [ctx.query[name]].flat()[0] ?? "";
}

function nulRefusal(): GatehouseError {
  return new GatehouseError("invalid_request", "The request holds a NUL character.");
}

function tooLarge(limitBytes: number): GatehouseError {
  return new GatehouseError("request_too_large", `The request is larger than ${limitBytes} bytes.`);
}
