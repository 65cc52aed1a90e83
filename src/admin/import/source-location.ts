/** A line of a file, or a row of a table. */
export interface Place {
  source: string;
  line: number;
}
