import type { ReactNode } from "react";

export const Section = (props: { title: string; actions?: ReactNode; children: ReactNode }) => (
  <section className="card stack" aria-label={props.title}>
    <div className="row spread">
      <h2>{props.title}</h2>
      {props.actions}
    </div>
    {props.children}
  </section>
);
