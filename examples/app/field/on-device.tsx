import "./field.css";
import type { Write } from "fieldgraph/client";
import { type MouseEvent, type ReactNode, useEffect, useState } from "react";
import { Link } from "wouter";
import { client } from "../shared/client.ts";
import { Empty, Loading, Page, Problem } from "../shared/components.tsx";
import { useClientState, useCompany } from "../shared/hooks.ts";

// Whoever signs in next may be the office.
client.subscribe(() => client.state.user || client.stopSync());

/** Shows its children once this device has all that it needs to work without a network. */
export function OnDevice({ children }: { children: ReactNode }) {
  const { isOffice } = useCompany();
  const { isSynced, isOnline, problem } = useClientState();
  // The office's copy is the whole company, so they are asked first.
  const [isWanted, setWanted] = useState(!isOffice || isSynced);

  useEffect(() => {
    if (!isWanted) return;
    // Both are missing without HTTPS. Unless storage persists, a full phone may clear the outbox.
    navigator.serviceWorker?.register("./service-worker.js").catch(() => {});
    navigator.storage?.persist?.().catch(() => {});
    client.startSync();
  }, [isWanted]);

  if (isSynced) return <FieldFrame>{children}</FieldFrame>;
  return (
    <Page title="Today" width="narrow">
      {!isWanted ? (
        <Empty title="Use this device in the field?">
          It will keep a copy of all the company's customers and jobs, to work without a network.
          <button type="button" className="primary" onClick={() => setWanted(true)}>
            Keep a copy here
          </button>
        </Empty>
      ) : problem || !isOnline ? (
        <Problem
          error={
            problem
              ? "Your visits could not be fetched."
              : "This device needs a network once, to fetch your visits."
          }
          onRetry={() => client.sync().catch(() => {})}
        />
      ) : (
        <Loading>Fetching your visits…</Loading>
      )}
    </Page>
  );
}

/** A write takes no time, so the second tap of two would press whatever has replaced the button. */
function ignoreSecondTap(event: MouseEvent) {
  if (event.detail < 2 || !(event.target as Element).closest("button")) return;
  event.preventDefault();
  event.stopPropagation();
}

export const FieldFrame = ({ children }: { children: ReactNode }) => (
  <div className="on-device" onClickCapture={ignoreSecondTap}>
    <StatusLine />
    {children}
  </div>
);

export const changes = (count: number) => (count === 1 ? "1 change" : `${count} changes`);

/** The server may have it already, so sending it again could make it count twice. */
export const isUnconfirmed = ({ error }: Write) => error?.code === "UNCONFIRMED";

function StatusLine() {
  const { format } = useCompany();
  const { isOnline, pending, refused, problem, syncedAt } = useClientState();
  const line = (tone: string, text: ReactNode) => (
    <p className={`status-line ${tone}`} role="status">
      {text}
    </p>
  );
  if (refused.some(isUnconfirmed))
    return line("bad", <Link to="/outbox">{changes(refused.length)} to check</Link>);
  if (refused.length)
    return line("bad", <Link to="/outbox">{changes(refused.length)} could not be saved</Link>);
  if (pending.length && isOnline && !pending[0]?.error)
    return line("info", `Sending ${changes(pending.length)}…`);
  if (pending.length)
    return line("warn", `${changes(pending.length)} to send, kept on this device`);
  if (problem) return line("bad", "This device is not up to date.");
  if (!isOnline && syncedAt) return line("warn", `Last updated ${format.dayAndTime(syncedAt)}`);
  if (!isSecureContext)
    return line("warn", "All sent. Without HTTPS, opening the app needs a network.");
  return line("good", "All sent");
}
