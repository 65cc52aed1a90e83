import type { Command } from "commander";
import { type ApiKey, describeApiKey, type IssuedApiKey, listApiKeys } from "../api-keys/api-keys.ts";
import { loadSnapshot, type Snapshot } from "../catalog/catalog.ts";
import { createApiKey, type KeyChange, revokeApiKey, rotateApiKey } from "../operations/api-key-changes.ts";
import type { Database } from "../platform/database.ts";
import type { Variables } from "../platform/environment.ts";
import { GatehouseError } from "../platform/gatehouse-error.ts";
import { getSubject, parseCount, parseExpiry, SUBJECT_HELP } from "./arguments.ts";
import { print, table } from "./output.ts";
import { withStorage } from "./with-storage.ts";

interface CreateOptions {
  owner: string;
  name: string;
  permission: string[];
  organization?: string;
  expires?: number;
  rateLimit?: number;
}

export function addApiKeyCommands(program: Command, variables: Variables): void {
  const noun = program.command("api-key").description("manage API keys and personal tokens");

  /** Prints only once the change has committed, so no key is shown that does not exist. */
  const change = async <T>(
    findOwner: (db: Database) => Promise<string>,
    act: (change: KeyChange, snapshot: Snapshot) => Promise<T>,
  ): Promise<T> =>
    withStorage(variables, ({ db, keyring }) =>
      db.transaction().execute(async (transaction) => {
        const snapshot = await loadSnapshot(transaction);
        const owner = await getSubject(transaction, snapshot, await findOwner(transaction));
        return act({ transaction, keyring, actor: { type: "command" }, owner }, snapshot);
      }),
    );
  const ownerOf =
    (id: string) =>
    async (db: Database): Promise<string> =>
      getKey(await listApiKeys(db, { id }), id).subjectId;
  const printIssued = ({ key, secret }: IssuedApiKey): void =>
    print(program, { ...describeApiKey(key), key: secret }, [
      secret,
      "",
      `This is the only time that the key is shown. Its id is ${key.id}, and it expires at ${key.expiresAt.toISOString()}.`,
    ]);

  noun
    .command("create")
    .description("make a key, and show it once")
    .requiredOption("--owner <subject>", SUBJECT_HELP)
    .requiredOption("--name <text>", "what the key is for")
    .requiredOption(
      "--permission <name...>",
      "names or wildcards; the key has those that its owner holds when it is used",
    )
    .option("--organization <id>", "use what the owner holds in this organization too")
    .option("--expires <when>", "a length such as 30d, or a date (default: settings.api_keys.lifetime)", parseExpiry)
    .option("--rate-limit <count>", "requests an hour (default: settings.api_keys.requests_per_hour)", parseCount)
    .action(
      async ({
        owner,
        name,
        permission: permissions,
        organization: organizationId,
        expires,
        rateLimit,
      }: CreateOptions) => {
        const result = await change(
          async () => owner,
          (by, { model, settings: { api_keys: defaults } }) => {
            if (by.owner.disabled) throw new GatehouseError("conflict", "The owner is disabled.");
            const limits = {
              ttlSeconds: expires ?? defaults.lifetime,
              requestsPerHour: rateLimit ?? defaults.requests_per_hour,
            };
            return createApiKey(by, model, { name, permissions, organizationId, ...limits });
          },
        );
        if (!("secret" in result)) throw new GatehouseError("invalid_request", result.message);
        printIssued(result);
      },
    );

  noun
    .command("list")
    .description("list the keys that have not expired")
    .option("--owner <subject>", SUBJECT_HELP)
    .action(({ owner }: { owner?: string }) =>
      withStorage(variables, async ({ db }) => {
        const subjectId = owner === undefined ? undefined : (await getSubject(db, await loadSnapshot(db), owner)).id;
        const keys = await listApiKeys(db, { subjectId });
        const day = (time: Date | null): string => time?.toISOString().slice(0, 10) ?? "never";
        const rows = keys.map((key) => [
          key.id,
          key.name,
          key.subjectId,
          day(key.expiresAt),
          day(key.lastUsedAt),
          key.permissions.join(", "),
        ]);
        print(
          program,
          { api_keys: keys.map(describeApiKey) },
          table(["ID", "NAME", "OWNER", "EXPIRES", "LAST USED", "PERMISSIONS"], rows),
        );
      }),
    );

  noun
    .command("rotate")
    .description("give a key a new secret and a new term; the old secret stops at once")
    .argument("<id>", "the key's id")
    .action(async (id: string) => printIssued(getKey([await change(ownerOf(id), (by) => rotateApiKey(by, id))], id)));

  noun
    .command("revoke")
    .description("delete a key")
    .argument("<id>", "the key's id")
    .action(async (id: string) => {
      await change(ownerOf(id), (by) => revokeApiKey(by, id));
      print(program, { id, revoked: true }, ["The key no longer works."]);
    });
}

function getKey<T extends ApiKey | IssuedApiKey>([key]: (T | undefined)[], id: string): T {
  if (!key)
    throw new GatehouseError(
      "not_found",
      `No key has the id ${JSON.stringify(id)}. \`gatehouse api-key list\` shows them.`,
    );
  return key;
}
