export interface Image {
  /** From the content, whatever the data URL or the file's name says. */
  type: string;
  bytes: Buffer;
}

const SIGNATURES: [type: string, hex: RegExp][] = [
  ["image/png", /^89504e470d0a1a0a0000000d49484452/],
  ["image/jpeg", /^ffd8ff/],
  ["image/webp", /^52494646.{8}57454250/],
  ["image/gif", /^474946383[79]61/],
  ["image/avif", /^.{8}66747970(?:.{8})*617669(?:66|73)/],
  ["image/bmp", /^424d.{24}(?:0c|10|28|34|38|40|6c|7c)000000/],
  ["image/x-icon", /^00000100(?!0000)/],
];
/** XML's declaration, comments and a doctype, any of which may come before the root element. */
const XML_PROLOG = /\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>[]*(?:\[.*?\])?\s*>/sy;

export function findImage(dataUrl: string | undefined): Image | undefined {
  if (dataUrl === undefined) return undefined;
  const bytes = Buffer.from(dataUrl.slice(dataUrl.indexOf(",") + 1), "base64");
  const start = bytes.toString("hex", 0, 32);
  const type = SIGNATURES.find(([, hex]) => hex.test(start))?.[0] ?? (isSvg(bytes) ? "image/svg+xml" : undefined);
  return type === undefined ? undefined : { type, bytes };
}

function isSvg(bytes: Buffer): boolean {
  const text = bytes.toString(bytes[0] === 0xff ? "utf16le" : "utf8");
  const prolog = new RegExp(XML_PROLOG);
  let root = 0;
  while (prolog.test(text)) root = prolog.lastIndex;
  return /^<(\w+:)?svg[\s>/]/.test(text.slice(root, root + 40));
}
