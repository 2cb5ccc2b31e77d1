import type { FieldgraphError, Operation } from "fieldgraph/client";
import { createContext, use, useEffect, useRef, useState, useSyncExternalStore } from "react";
import { client } from "./client.ts";
import type { Format } from "./format.ts";

export const useClientState = () => useSyncExternalStore(client.subscribe, () => client.state);

/** The local copy's rows of one type, with the queued writes applied. */
export const useRows: typeof client.rows = (type) =>
  useSyncExternalStore(client.subscribe, () => client.rows(type));

export const useRow: typeof client.row = (type, id) =>
  useSyncExternalStore(client.subscribe, () => client.row(type, id));

/**
 * Asks the server, and again whenever a row of one of `types` changes. It never gives the answer to
 * earlier variables, and asks nothing while they are null. With neither `data` nor `error`, it is loading.
 */
export function useQuery<Data, Variables>(
  operation: Operation<Data, Variables>,
  variables: NoInfer<Variables> | null,
  types: string[] = [],
): { data?: Data; error?: FieldgraphError; retry(): void } {
  const [attempt, setAttempt] = useState(0);
  const [answer, setAnswer] = useState<{ key: string; data?: Data; error?: FieldgraphError }>();
  const key = JSON.stringify([operation.name, variables, types, attempt]);
  // The key holds the arguments by value, so a new object with the same content asks nothing.
  useEffect(() => {
    if (variables === null) return;
    return client.watch(operation, variables, { types }, (result) => setAnswer({ ...result, key }));
  }, [key]);
  return { ...(answer?.key === key && answer), retry: () => setAttempt(attempt + 1) };
}

/** Runs a write, one at a time, and keeps its failure for `<Problem>`. `run` says whether it worked. */
export function useAction<Args extends unknown[]>(action: (...args: Args) => Promise<unknown>) {
  const [state, setState] = useState<{ isBusy: boolean; error?: Error }>({ isBusy: false });
  const isRunning = useRef(false);
  async function run(...args: Args): Promise<boolean> {
    if (isRunning.current) return false;
    isRunning.current = true;
    setState({ isBusy: true });
    try {
      await action(...args);
      setState({ isBusy: false });
      return true;
    } catch (error) {
      setState({ isBusy: false, error: error as Error });
      return false;
    } finally {
      isRunning.current = false;
    }
  }
  return { ...state, run, clear: () => setState({ isBusy: isRunning.current }) };
}

/** The value, once it has stood still for a moment: for searching as one types. */
export function useSettled<Value>(value: Value, milliseconds = 200): Value {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), milliseconds);
    return () => clearTimeout(timer);
  }, [value, milliseconds]);
  return settled;
}

export interface Company {
  name: string;
  timeZone: string;
  locale: string;
  currency: string;
  format: Format;
  /** The employee who is signed in. */
  me: { id: string; fullName: string | null };
  isOffice: boolean;
  isAdmin: boolean;
  seesPrices: boolean;
}

export const CompanyContext = createContext<Company | undefined>(undefined);

/** Known on every screen, also without a network. */
export const useCompany = () => use(CompanyContext) as Company;
