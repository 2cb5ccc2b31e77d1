import type { Row } from "fieldgraph/client";
import { useEffect, useReducer } from "react";
import { client } from "../shared/client.ts";
import { useCompany, useRow } from "../shared/hooks.ts";

export type Visit = Row<"Visit">;

export const now = () => client.now().toISOString();

/** The company's clock, for a screen that must follow it. */
export function useNow() {
  const [, tick] = useReducer((count: number) => count + 1, 0);
  useEffect(() => {
    const timer = setInterval(tick, 10_000);
    return () => clearInterval(timer);
  }, []);
  return useCompany().format.now();
}

export const byTime =
  <Key extends string>(key: Key) =>
  (a: Record<Key, string | null>, b: Record<Key, string | null>) =>
    Date.parse(a[key] ?? "") - Date.parse(b[key] ?? "");

export const isOpen = ({ status }: Visit) => status === "SCHEDULED" || status === "IN_PROGRESS";

/** Each may be missing for a moment, since a row can arrive before one that it points to. */
export function usePlace(visit?: Visit) {
  const job = useRow("Job", visit?.jobId);
  const customer = useRow("Customer", job?.customerId);
  const address = useRow("CustomerAddress", job?.addressId);
  return { job, customer, address };
}
