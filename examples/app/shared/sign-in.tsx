import { client } from "./client.ts";
import { Dialog, Field, Problem } from "./components.tsx";
import { useAction, useClientState } from "./hooks.ts";
import { SignOut } from "./sign-out.tsx";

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
      <Field label="Email">
        <input
          name="email"
          type="email"
          autoComplete="username"
          required
          defaultValue={email}
          readOnly={!!email}
        />
      </Field>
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

/** Stands over the screen, which keeps whatever was typed into it. */
export const SignInAgain = ({ email }: { email: string }) => (
  <Dialog title="Sign in again">
    <div className="stack">
      <p className="muted">Your sign-in has ended. Your work is still here.</p>
      <SignInForm email={email} />
      <SignOut />
    </div>
  </Dialog>
);
