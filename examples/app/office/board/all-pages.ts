import type { Operation } from "fieldgraph/client";
import { useEffect, useState } from "react";
import { client } from "../../shared/client.ts";

interface Page<Row> {
  nodes: Row[];
  pageInfo: { hasNextPage: boolean; endCursor: string | null };
}

/** Like `useQuery`, but it follows a list to its end. Half a schedule would show busy people as free. */
export function useAllPages<Data, Variables extends object, Row extends { id: string }>(
  operation: Operation<Data, Variables>,
  variables: NoInfer<Variables> | null,
  types: string[],
  pageOf: (data: Data) => Page<Row> | null,
): { rows?: Row[]; error?: Error; retry(): void } {
  const [attempt, setAttempt] = useState(0);
  const [answer, setAnswer] = useState<{ key: string; rows?: Row[]; error?: Error }>();
  const key = JSON.stringify([variables, attempt]);
  // The key holds the arguments by value, so a new object with the same content asks nothing.
  useEffect(() => {
    if (!variables) return;
    const pages: { stop(): void; next?: string | null; rows?: Row[]; error?: Error }[] = [];
    function watchPage(index: number, after?: string) {
      const own: (typeof pages)[number] = {
        stop: client.watch(
          operation,
          { ...(variables as Variables), after },
          { types },
          ({ data, error }) => {
            const page = data && pageOf(data);
            const next = page?.pageInfo.hasNextPage ? page.pageInfo.endCursor : null;
            // The pages after this one hold only while it ends where it did.
            if (next !== own.next) {
              for (const later of pages.splice(index + 1)) later.stop();
              if (next) watchPage(index + 1, next);
            }
            Object.assign(own, { next, rows: page?.nodes, error });
            publish();
          },
        ),
      };
      pages[index] = own;
    }
    function publish() {
      const error = pages.find((page) => page.error)?.error;
      // A row that moves can be on two pages, until both have been read again.
      const byId = new Map(
        pages.flatMap(({ rows = [] }) => rows.map((row) => [row.id, row] as const)),
      );
      if (pages.every((page) => page.rows)) setAnswer({ key, rows: [...byId.values()], error });
      else if (error) setAnswer({ key, error });
    }
    watchPage(0);
    return () => {
      for (const page of pages) page.stop();
    };
  }, [key]);
  return { ...(answer?.key === key && answer), retry: () => setAttempt(attempt + 1) };
}
