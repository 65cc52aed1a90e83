import { z } from "zod";
import type { Snapshot } from "../../catalog/catalog.ts";
import { GatehouseError } from "../../platform/gatehouse-error.ts";
import { type Operation, query } from "../operations/operation.ts";
import type { ConsoleRequest, ConsoleRouter } from "./console-request.ts";

const MAX_QUERY_LENGTH = 300;
const SHOWN = 10;

const matchSchema = z.object({ key: z.string(), title: z.string(), detail: z.string().nullish() });
/** `key` is the last part of the path of its page. */
export type Match = z.output<typeof matchSchema>;

/** What one noun adds to the search box. */
export interface SearchSource {
  /** It is searched for those who may run this operation. */
  needs: Operation;
  find(request: ConsoleRequest, text: string, limit: number): Promise<Match[]>;
  /** Whether the noun's own list takes `q`, and so can show every match. */
  listsAll?: boolean;
}

/** For a noun that the catalog holds. Each word must occur somewhere, and names that start with the text come first. */
export function searchInCatalog(list: Operation, matchesOf: (snapshot: Snapshot) => Iterable<Match>): SearchSource {
  const search = query({
    summary: "Search by name",
    permission: list.permission,
    input: z.strictObject({ text: z.string(), limit: z.int() }),
    output: z.array(matchSchema),
    async run({ snapshot }, { text, limit }) {
      const wanted = text.toLowerCase();
      const words = wanted.split(/\s+/);
      const rank = ({ key, title }: Match): number =>
        [key, title].some((name) => name.toLowerCase().startsWith(wanted)) ? 0 : 1;
      return [...matchesOf(snapshot)]
        .filter(({ key, title, detail }) => {
          const all = `${key} ${title} ${detail ?? ""}`.toLowerCase();
          return words.every((word) => all.includes(word));
        })
        .sort((first, second) => rank(first) - rank(second) || (first.key < second.key ? -1 : 1))
        .slice(0, limit);
    },
  });
  return { needs: list, find: ({ run }, text, limit) => run(search, { text, limit }) };
}

export type ListedSource = SearchSource & { section: string; title: string; icon: string };

export function addSearchRoute(routes: ConsoleRouter, sources: ListedSource[]): void {
  routes.get("/search", async (request) => {
    const { q = "" } = request.query("q");
    if (q.length > MAX_QUERY_LENGTH)
      throw new GatehouseError("invalid_request", `Search for at most ${MAX_QUERY_LENGTH} characters.`);
    const results = [];
    for (const source of q ? sources.filter(({ needs }) => request.may(needs)) : []) {
      const matches = await source.find(request, q, SHOWN + 1);
      if (matches.length > 0)
        results.push({ ...source, matches: matches.slice(0, SHOWN), more: matches.length > SHOWN });
    }
    request.show("search", { title: "Search", section: "search", searched: q, results });
  });
}
