/** A line of a file, or a row of a table. */
export interface SourceLocation {
  source: string;
  line: number;
}
