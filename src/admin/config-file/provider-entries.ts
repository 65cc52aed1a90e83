import { dirname, resolve } from "node:path";
import { z } from "zod";
import {
  applePrivateKeySchema,
  appleSchema,
  facebookSchema,
  googleSchema,
  oidcSchema,
  PROVIDER_TYPE_ADVICE,
  type ProviderConfig,
} from "../../credentials/federation/provider-schema.ts";
import { exactName } from "../../platform/validation/plain-text.ts";
import type { Problem } from "../../platform/validation/schema-problems.ts";
import { readTextFile } from "../../platform/validation/text-file.ts";

const MAX_KEY_FILE_BYTES = 10_000;

/** Only the config file may name a file: whoever writes it can read the machine's files anyway. */
const appleEntrySchema = appleSchema.extend({
  private_key: appleSchema.shape.private_key.optional(),
  private_key_file: exactName(1000)
    .optional()
    .describe(
      "This is the path of Apple's .p8 file, relative to the config file's folder. Set either this or `private_key`.",
    ),
});

export const providerEntrySchema = z.discriminatedUnion(
  "type",
  [googleSchema, appleEntrySchema, facebookSchema, oidcSchema],
  PROVIDER_TYPE_ADVICE,
);

export function readProviders(
  entries: Record<string, z.output<typeof providerEntrySchema>>,
  configPath: string,
): { providers: Record<string, ProviderConfig>; problems: Problem[] } {
  const providers: Record<string, ProviderConfig> = {};
  const problems: Problem[] = [];
  for (const [name, entry] of Object.entries(entries)) {
    if (entry.type !== "apple") {
      providers[name] = entry;
      continue;
    }
    const { private_key: text, private_key_file: file, ...rest } = entry;
    try {
      if ((text === undefined) === (file === undefined))
        throw new Error("Provide Apple's .p8 file here, or its text as private_key, and not both.");
      const key = applePrivateKeySchema.safeParse(
        text ?? readTextFile(resolve(dirname(configPath), file ?? ""), MAX_KEY_FILE_BYTES),
      );
      if (key.error) throw new Error(key.error.issues[0]?.message);
      providers[name] = { ...rest, private_key: key.data };
    } catch (error) {
      problems.push({ path: ["providers", name, "private_key_file"], message: (error as Error).message });
    }
  }
  return { providers, problems };
}
