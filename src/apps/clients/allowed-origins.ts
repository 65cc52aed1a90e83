import { z } from "zod";
import { exactName } from "../../platform/validation/plain-text.ts";

export const allowedOriginsSchema = z
  .array(exactName(300))
  .max(100)
  .default([])
  .describe(
    "Scripts at these origins may call Gatehouse as this client, besides those at the origins of its redirect URIs. Each is a scheme and a host with no path, such as `https://app.example.com`, `capacitor://localhost` or `chrome-extension://ID`, and is matched exactly. This is not for a `machine` client.",
  );
