import type { ReactNode } from "react";
import { client } from "../shared/client.ts";
import { Problem } from "../shared/components.tsx";
import { useAction } from "../shared/hooks.ts";

/** A plain link would not carry the token. */
export function Download({
  path,
  name,
  children,
}: {
  path: string;
  name: string;
  children: ReactNode;
}) {
  const download = useAction(async () => {
    const href = URL.createObjectURL(await (await client.fetch(path)).blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  return (
    <>
      <button type="button" aria-busy={download.isBusy} onClick={() => download.run()}>
        {children}
      </button>
      <Problem error={download.error} />
    </>
  );
}
