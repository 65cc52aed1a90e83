/** Matched as typed: an escape or an unusual space before `data:` would make it a relative URL. */
const EMBEDDED_IMAGE = /url\([ \t\n]*["']?data:image\//gi;
const ESCAPE = /\\(?:([0-9a-f]{1,6})[ \t\n]?|(.))/gi;
const LOADS = /@import|(?:url|src|image|image-set)\(/i;

/**
 * A request that depends on a selector tells its receiver what the page holds, so custom CSS makes none, not even to
 * this server. Comments and strings are searched too, so that nothing rests on parsing them as a browser does.
 */
export function findCssProblem(css: string): string | undefined {
  const lines = css.replace(/\r\n?|\f/g, "\n");
  const decoded = lines
    .replace(EMBEDDED_IMAGE, " ")
    .replace(ESCAPE, (_, hex?: string, char = "") =>
      hex ? String.fromCharCode(Math.min(Number.parseInt(hex, 16), 0xfffd)) : char,
    );
  const found = LOADS.exec(decoded);
  if (!found) return undefined;
  const line = decoded.slice(0, found.index).split("\n").length;
  return `Remove "${found[0]}" from line ${line}: custom CSS cannot load files. Embed an image as url(data:image/png;base64,…).`;
}
