interface Props {
  /** Where each page after the first began. The last is the query's `after`. */
  cursors: string[];
  pageInfo?: { hasNextPage: boolean; endCursor: string | null };
  onChange(cursors: string[]): void;
}

export function Pager({ cursors, pageInfo, onChange }: Props) {
  const next = pageInfo?.hasNextPage && pageInfo.endCursor;
  if (!next && !cursors.length) return null;
  return (
    <div className="actions">
      <button
        type="button"
        disabled={!cursors.length}
        onClick={() => onChange(cursors.slice(0, -1))}
      >
        Previous
      </button>
      <button type="button" disabled={!next} onClick={() => next && onChange([...cursors, next])}>
        Next
      </button>
    </div>
  );
}
