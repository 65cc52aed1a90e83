import { z } from "zod";
import { exactName } from "../../platform/validation/plain-text.ts";

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?$/;
/** A browser sends `null` for pages of these, or the origin of the page that made them. */
const OPAQUE_SCHEMES = ["about:", "blob:", "data:", "file:", "javascript:", "vbscript:"];

function findOriginProblem(text: string): string | undefined {
  if (text.includes("*")) return "An origin is matched exactly, so * does not work. List each one.";
  const url = URL.parse(text);
  if (text === "null" || OPAQUE_SCHEMES.includes(url?.protocol ?? ""))
    return "Any site can send the origin null, which is that of files and sandboxed frames. Give the app an origin of its own.";
  if (!url?.host) return "Write a scheme and a host, such as https://app.example.com or capacitor://localhost";
  const sent = `${url.protocol}//${url.host}`;
  if (sent !== text) return `Write it as a browser sends it, with no path or last slash: ${sent}`;
  return ORIGIN.test(text) ? undefined : "Use only letters, digits, dots and hyphens in the host.";
}

export const originSchema = exactName(300).superRefine((text, context) => {
  const problem = findOriginProblem(text);
  if (problem) context.addIssue(problem);
});

export const allowedOriginsSchema = z
  .array(originSchema)
  .max(100)
  .default([])
  .describe(
    "Scripts at these origins may call Gatehouse as this client, besides those at the origins of its http and https redirect URIs. Each is a scheme and a host with no path, such as `https://app.example.com`, `capacitor://localhost` or `chrome-extension://ID`, and is matched exactly. This is not for a `machine` client.",
  );

/** Whether a script at this origin may call the protocol's endpoints as this client. */
export function allowsOrigin(
  client: { allowedOrigins: string[]; redirectUris: string[] } | undefined,
  origin: string,
): boolean {
  // `null` is also what a URI with a custom scheme has for an origin.
  if (!client || origin === "null") return false;
  return client.allowedOrigins.includes(origin) || client.redirectUris.some((uri) => URL.parse(uri)?.origin === origin);
}
