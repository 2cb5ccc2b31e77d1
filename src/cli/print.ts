export type Row = Record<string, unknown>;

/** Users' text must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, " ");
}

export function printList(rows: Row[], asJson = false, columns = Object.keys(rows[0] ?? {})): void {
  if (asJson || rows.length === 0) {
    console.log(asJson ? JSON.stringify(rows, null, 2) : "None.");
    return;
  }
  const lines = [columns, ...rows.map((row) => columns.map((name) => cellText(row[name])))];
  const widths = columns.map((_, at) =>
    lines.reduce((widest, line) => Math.max(widest, line[at]?.length ?? 0), 0),
  );
  for (const line of lines)
    console.log(
      line
        .map((cell, at) => cell.padEnd(widths[at] ?? 0))
        .join("  ")
        .trimEnd(),
    );
}

function cellText(value: unknown): string {
  if (Array.isArray(value) && value.length > 3)
    return `${cellText(value.slice(0, 2))} and ${value.length - 2} more`;
  return printable(String(value ?? "-"));
}
