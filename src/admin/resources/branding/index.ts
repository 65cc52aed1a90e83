import type { Resource } from "../resource.ts";
import { brandingConsole } from "./console.ts";
import { changeBranding, previewBranding, showBranding } from "./operations.ts";
import { listTexts, resetText, setText } from "./texts.ts";

export const brandingResource: Resource = {
  command: { name: "branding", description: "set the name, look and texts of the pages and email" },
  operations: [showBranding, changeBranding, previewBranding, listTexts, setText, resetText],
  console: brandingConsole,
};
