import { readFileSync } from "node:fs";
import { extname } from "node:path";
import { GatehouseError } from "../gatehouse-error.ts";

const TYPES: Record<string, string> = {
  ".svg": "svg+xml",
  ".png": "png",
  ".jpg": "jpeg",
  ".jpeg": "jpeg",
  ".webp": "webp",
  ".gif": "gif",
  ".avif": "avif",
  ".bmp": "bmp",
  ".ico": "x-icon",
};

/** An image file as the data URL that the setting holds. The setting's schema checks its size. */
export function readLogoFile(path: string): string {
  const type = TYPES[extname(path).toLowerCase()];
  if (!type)
    throw new GatehouseError(
      "invalid_request",
      "Name an .svg, .png, .jpg, .webp, .gif, .avif, .bmp or .ico file on this machine.",
    );
  try {
    return `data:image/${type};base64,${readFileSync(path).toString("base64")}`;
  } catch (cause) {
    throw new GatehouseError("invalid_request", `${path} cannot be read. Name a file on this machine.`, { cause });
  }
}
