import { Component, type ReactNode, useEffect, useRef } from "react";
import { Link, useLocation } from "wouter";
import { Badge, Page, Problem } from "./components.tsx";
import { useClientState, useCompany } from "./hooks.ts";
import { SignOut } from "./sign-out.tsx";

const officeLinks = {
  Board: "/board",
  Customers: "/customers",
  Jobs: "/jobs",
  Timesheets: "/timesheets",
};
const fieldLinks = { Today: "/today", Outbox: "/outbox" };

export function Frame({ children }: { children: ReactNode }) {
  const { name, me, isOffice } = useCompany();
  const { isOnline, pending, refused, problem } = useClientState();
  const [path] = useLocation();
  const main = useRef<HTMLElement>(null);
  // A new screen starts at its top, for the eye, the keyboard and a screen reader.
  useEffect(() => {
    if (!main.current?.contains(document.activeElement)) main.current?.focus();
    scrollTo(0, 0);
  }, [path]);

  return (
    <>
      <header className="frame">
        <span className="company">
          <span className="mark" />
          <strong className="clip">{name}</strong>
        </span>
        <nav aria-label="Main">
          {Object.entries({ ...(isOffice && officeLinks), ...fieldLinks }).map(([label, to]) => (
            <Link key={to} to={to} aria-current={path.startsWith(to) ? "page" : undefined}>
              {label}
              {to === "/outbox" && pending.length + refused.length > 0 && (
                <Badge tone={refused.length ? "bad" : "info"}>
                  {pending.length + refused.length}
                </Badge>
              )}
            </Link>
          ))}
        </nav>
        <span role="status">{!isOnline && <Badge tone="warn">Offline</Badge>}</span>
        <span className="me clip muted">{me.fullName}</span>
        <SignOut />
      </header>
      <main ref={main} tabIndex={-1}>
        <Problem error={problem?.message} />
        <Crash key={path}>{children}</Crash>
      </main>
    </>
  );
}

/** A screen that throws leaves the frame standing, and with it the way to the others. */
class Crash extends Component<{ children: ReactNode }, { error?: Error }> {
  override state: { error?: Error } = {};
  static getDerivedStateFromError = (error: Error) => ({ error });

  override render() {
    if (!this.state.error) return this.props.children;
    return (
      <Page title="This screen has stopped working">
        <Problem error={this.state.error} onRetry={() => this.setState({ error: undefined })} />
      </Page>
    );
  }
}
