import { Readable } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { parse as parseAtOnce } from "csv-parse/sync";
import { quote } from "../notes.ts";
import { badSource } from "../records.ts";
import { columnOf, type Row, type Table } from "./table.ts";
import { countLineFeeds, type TextFile } from "./text-stream.ts";

interface Header {
  /** From 0. */
  index: number;
  delimiter: string;
  columns: string[];
  /** Whether a space follows each delimiter, and so belongs to no value. */
  spaced: boolean;
}

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_TITLE_LINES = 50;
const SAMPLE_ROWS = 100;
const MAX_ROW_BYTES = 1_000_000;
const NULLS = ["", "NULL", "null", "\\N"];

/** The header is the first line that has a column named `key`, or one of `otherKeys`. What stands above it is a title. */
export function openCsv(file: TextFile, key: string, otherKeys: string[] = []): Table {
  const [otherKey] = otherKeys;
  const first = findHeader(file, [key, ...otherKeys]);
  const keyed = findHeader(file, [key]);
  // A title may say `Username,admin`, and a row may say `kim,email`. What stands below tells them apart.
  const header =
    first && keyed && (keyed.index === first.index || headsAddresses(file, keyed, key, first)) ? keyed : first;
  if (!header)
    throw badSource(
      `${file.name}: None of its first ${MAX_TITLE_LINES} lines is a header with a column named ${key}${otherKey ? ` or ${otherKey}` : ""}.`,
    );
  const { columns, delimiter, index, spaced } = header;
  const twice = columns.find((column, at) => column !== "" && columns.indexOf(column) !== at);
  if (twice !== undefined)
    throw badSource(`${file.name}:${index + 1}: Two columns mean ${quote(twice)}. Remove or rename one.`);

  async function* belowHeader(): AsyncIterable<string> {
    let skip = file.head.split("\n", index + 1).join("\n").length + 1;
    for await (const text of file.read()) {
      if (text.length > skip) yield text.slice(skip);
      skip = Math.max(0, skip - text.length);
    }
  }

  async function* rows(): AsyncIterable<Row> {
    const options = { delimiter, record_delimiter: "\n", ltrim: spaced, max_record_size: MAX_ROW_BYTES };
    const parser = parse({ ...options, relax_column_count: true, relax_quotes: true });
    const text = Readable.from(belowHeader()).on("error", (error) => parser.destroy(error));
    let line = index + 2;
    try {
      for await (const values of text.pipe(parser) as AsyncIterable<string[]>) {
        if (values.some((value) => value.trim() !== "")) yield toRow(values, columns, { source: file.name, line });
        line += values.reduce((count, value) => count + countLineFeeds(value), 1);
      }
    } catch (cause) {
      if (!(cause instanceof CsvError)) throw cause;
      throw badSource(
        `${file.name}:${line}: In this row or one soon after, a quote is never closed, or the row is over ${MAX_ROW_BYTES} bytes.`,
        cause,
      );
    } finally {
      text.destroy();
    }
  }
  return { name: file.name, columns: columns.filter(Boolean), rows };
}

/** Whether email addresses stand under `key`. With no row below it, whether the line cannot be a row of `above`. */
function headsAddresses(
  { head }: TextFile,
  { index, delimiter, columns }: Header,
  key: string,
  above: Header,
): boolean {
  const sample = head
    .split("\n", index + 1 + SAMPLE_ROWS)
    .slice(index + 1)
    .join("\n");
  // The sample may end inside a quoted value.
  const lenient = {
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
    skip_records_with_error: true,
  };
  if (sample.trim() === "") return columns.length !== above.columns.length;
  const values = parseAtOnce(sample, { delimiter, record_delimiter: "\n", ltrim: true, ...lenient })
    .map((cells) => cells[columns.indexOf(key)]?.trim() ?? "")
    .filter((value) => !NULLS.includes(value));
  return values.length > 0 && values.filter((value) => value.includes("@")).length >= values.length / 2;
}

function findHeader({ head }: TextFile, keys: string[]): Header | undefined {
  for (const [index, line] of head.split("\n", MAX_TITLE_LINES).entries()) {
    const [found] = DELIMITERS.map((delimiter) => ({ delimiter, columns: splitLine(line, delimiter).map(columnOf) }))
      .filter(({ columns }) => keys.some((key) => columns.includes(key)))
      .sort((first, second) => second.columns.length - first.columns.length);
    // Such as `E-mail,name@example.com`, in a title.
    if (found && !/\w@\w/.test(line))
      return { index, ...found, spaced: found.delimiter !== "\t" && line.includes(`${found.delimiter} `) };
  }
  return undefined;
}

function splitLine(line: string, delimiter: string): string[] {
  try {
    return parseAtOnce(line, { delimiter, relax_quotes: true })[0] ?? [];
  } catch {
    return [];
  }
}

function cleanCell(column: string, value: string): string {
  // A password may begin or end with a space.
  if (column === "password") return value;
  // Data tools write 12 as 12.0 in a column that has gaps. Past 15 digits they round it too.
  return column === "id" || column.endsWith("_id") ? value.trim().replace(/^(\d{1,15})[.,]0+$/, "$1") : value.trim();
}

function toRow(values: string[], columns: string[], place: Row["place"]): Row {
  const cells: Row["cells"] = {};
  let strays = 0;
  for (const [at, value] of values.entries()) {
    const column = columns[at];
    if (NULLS.includes(value.trim())) continue;
    if (column) cells[column] = cleanCell(column, value);
    else if (column === undefined) strays += 1;
  }
  // A row that was cut short may have lost the very column that disables its user.
  const fits = strays === 0 && values.length > columns.findLastIndex(Boolean);
  // The parser gives up on a quote at the next one, which may be rows later, and then keeps both.
  if (values.some((value) => value.startsWith('"') && value.includes("\n")))
    return { place, cells, problem: "A quote is never closed, so this row runs on into those after it." };
  return {
    place,
    cells,
    problem: fits
      ? undefined
      : `The row has ${values.length} values, and the header ${columns.length}. Check its delimiters and quotes.`,
  };
}
