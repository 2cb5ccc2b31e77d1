import { useEffect } from "react";

/** A visit that changes its cell is a new element. If it had the focus, this gives it back. */
export function useKeptFocus() {
  useEffect(() => {
    let last: DOMStringMap | undefined;
    function remember({ target }: FocusEvent) {
      if (target instanceof HTMLElement && !target.closest("dialog")) last = target.dataset;
    }
    const observer = new MutationObserver(() => {
      if (!last?.job || document.activeElement !== document.body) return;
      const selector = last.visit ? `[data-visit="${last.visit}"]` : `[data-job="${last.job}"]`;
      if (!document.querySelector("dialog[open]"))
        document.querySelector<HTMLElement>(selector)?.focus();
    });
    observer.observe(document.body, { childList: true, subtree: true });
    addEventListener("focusin", remember);
    return () => {
      observer.disconnect();
      removeEventListener("focusin", remember);
    };
  }, []);
}
