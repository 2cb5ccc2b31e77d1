import { useState } from "react";
import { client } from "./client.ts";
import { Dialog, Field, Problem } from "./components.tsx";
import { useAction, useClientState } from "./hooks.ts";

function SignInForm({ email }: { email?: string }) {
  const signIn = useAction(client.signIn);
  const { problem } = useClientState();
  return (
    <form
      className="stack"
      onSubmit={(event) => {
        event.preventDefault();
        const values = new FormData(event.currentTarget);
        signIn.run(String(values.get("email")), String(values.get("password")));
      }}
    >
      <div hidden={!!email}>
        <Field label="Email">
          <input name="email" type="email" autoComplete="username" required defaultValue={email} />
        </Field>
      </div>
      <Field label="Password">
        <input name="password" type="password" autoComplete="current-password" required />
      </Field>
      <Problem error={signIn.error ?? problem?.message} />
      <button type="submit" className="primary" aria-busy={signIn.isBusy}>
        Sign in
      </button>
    </form>
  );
}

export const SignIn = () => (
  <main className="sign-in">
    <div className="card stack">
      <span className="mark" />
      <h1>Sign in to Fieldgraph</h1>
      <SignInForm />
    </div>
  </main>
);

/** Stands over the screen, which keeps what was typed. It can be put off, for work without a network. */
export function SignInAgain({ email }: { email: string }) {
  const [isAsking, setAsking] = useState(true);
  return (
    <aside className="notice warn" aria-label="Sign-in">
      <span>Your sign-in has ended. Nothing is sent until you sign in again.</span>
      <button type="button" onClick={() => setAsking(true)}>
        Sign in again
      </button>
      {isAsking && (
        <Dialog title="Sign in again" onClose={() => setAsking(false)}>
          <div className="stack">
            <p className="muted">The sign-in of {email} has ended. Your work is still here.</p>
            <SignInForm email={email} />
            <button type="button" className="quiet" onClick={() => setAsking(false)}>
              Not now
            </button>
          </div>
        </Dialog>
      )}
    </aside>
  );
}
