import { useSyncExternalStore } from "react";

// Wouter's own hash location keeps the query before the #, where it would follow one to every screen.

function subscribe(listener: () => void) {
  addEventListener("hashchange", listener);
  return () => removeEventListener("hashchange", listener);
}

const part = (index: number) => location.hash.slice(1).split("?")[index];

function navigate(to: string, options?: { replace?: boolean }) {
  if (options?.replace) location.replace(`#${to}`);
  else location.hash = to;
}

export function useHashPath(): [string, typeof navigate] {
  return [useSyncExternalStore(subscribe, () => part(0) || "/"), navigate];
}

export const useHashSearch = () => useSyncExternalStore(subscribe, () => part(1) ?? "");
