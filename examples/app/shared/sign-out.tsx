import { useState } from "react";
import { client } from "./client.ts";
import { Dialog, Problem } from "./components.tsx";
import { useAction, useClientState } from "./hooks.ts";

export function SignOut() {
  const { pending, refused } = useClientState();
  const unsent = pending.length + refused.length;
  const [isAsking, setAsking] = useState(false);
  const signOut = useAction(async () => {
    await client.signOut();
    location.hash = "/";
  });
  return (
    <>
      <button
        type="button"
        className="quiet"
        onClick={() => (unsent ? setAsking(true) : signOut.run())}
      >
        Sign out
      </button>
      {isAsking && (
        <Dialog title="Sign out?" onClose={() => setAsking(false)}>
          <div className="stack">
            <p>
              {unsent === 1 ? "One change has" : `${unsent} changes have`} not reached the office.
              What is unsent stays on this device, and goes when you next sign in here.
            </p>
            <Problem error={signOut.error} />
            <div className="actions">
              <button type="button" onClick={() => setAsking(false)}>
                Stay signed in
              </button>
              <button type="button" className="danger" onClick={() => signOut.run()}>
                Sign out anyway
              </button>
            </div>
          </div>
        </Dialog>
      )}
    </>
  );
}
