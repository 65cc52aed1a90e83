import { errorResponse, publicMessageOf } from "../access/gate.ts";
import { formOf } from "../connection/connection.ts";
import type { ErrorCode, GatehouseError } from "../error.ts";
import { type Site, seeOther, wantsPage } from "./site.ts";

/** What an error page may show. */
export interface Refusal {
  /** The reason, for programs. */
  code: ErrorCode;
  /** The status with which the page is sent. */
  status: number;
  /** Plain text that is safe to tell a visitor. It may repeat what a request said, so escape it. */
  message: string;
  /** Where to sign in, or to step up. */
  loginUrl: string;
}

export type RenderPage = (refusal: Refusal, request: Request) => string | Promise<string>;

/** A page that needs a sign-in goes there and comes back. A script is told where that is. */
export async function refuseVisitor(
  request: Request,
  error: GatehouseError,
  site: Site,
  render?: RenderPage,
): Promise<Response> {
  const { code, status, challenge } = error;
  const { pathname, search } = new URL(request.url);
  const page = wantsPage(request);
  // A form's fields would be lost on the way, and its address may have no page to come back to.
  const comesBack = page && ["GET", "HEAD"].includes(request.method);
  const query = formOf({
    acr_values: challenge.acr_values,
    max_age: challenge.max_age,
    return_to: comesBack ? pathname + search : "",
  });
  const loginUrl = `${site.urlOf("login")}?${query}`.replace(/\?$/, "");
  if (status === 401 && comesBack) return seeOther(loginUrl);

  // HTTP wants a challenge with every 401, and has no registered scheme for cookies.
  const headers: Record<string, string> = status === 401 ? { "www-authenticate": "Session" } : {};
  const json = errorResponse(error, headers, status === 401 ? { login_url: loginUrl } : {});
  if (!page) return json;
  const message = publicMessageOf(error);
  const response = new Response(render ? await render({ code, status, message, loginUrl }, request) : message, json);
  response.headers.set("content-type", `text/${render ? "html" : "plain"}; charset=utf-8`);
  response.headers.set("x-content-type-options", "nosniff");
  return response;
}
