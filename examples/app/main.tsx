import "./styles/base.css";
import "./styles/controls.css";
import "./styles/layout.css";
import { createRoot } from "react-dom/client";
import { Redirect, Route, Router, Switch } from "wouter";
import { OnDevice } from "./field/on-device.tsx";
import { OutboxScreen } from "./field/outbox.tsx";
import { TodayScreen } from "./field/today.tsx";
import { VisitScreen } from "./field/visit.tsx";
import { BoardScreen } from "./office/board.tsx";
import { CustomerScreen } from "./office/customer.tsx";
import { CustomersScreen } from "./office/customers.tsx";
import { JobScreen } from "./office/job.tsx";
import { JobsScreen } from "./office/jobs.tsx";
import { TimesheetsScreen } from "./office/timesheets.tsx";
import { client } from "./shared/client.ts";
import { Empty, Page } from "./shared/components.tsx";
import { Frame } from "./shared/frame.tsx";
import { useCompany } from "./shared/hooks.ts";
import { useHashPath, useHashSearch } from "./shared/location.ts";
import { Session } from "./shared/session.tsx";

function Screens() {
  const { isOffice } = useCompany();
  return (
    <Switch>
      <Route path="/">
        <Redirect to={isOffice ? "/board" : "/today"} replace />
      </Route>

      {/* The technician */}
      <Route path="/today">
        <OnDevice>
          <TodayScreen />
        </OnDevice>
      </Route>
      <Route path="/visits/:id">
        {({ id }) => (
          <OnDevice>
            <VisitScreen id={id} />
          </OnDevice>
        )}
      </Route>
      <Route path="/outbox" component={OutboxScreen} />

      {!isOffice && <Redirect to="/today" replace />}

      {/* The office */}
      <Route path="/board" component={BoardScreen} />
      <Route path="/customers" component={CustomersScreen} />
      <Route path="/customers/:id">{({ id }) => <CustomerScreen id={id} />}</Route>
      <Route path="/jobs" component={JobsScreen} />
      <Route path="/jobs/:id">{({ id }) => <JobScreen id={id} />}</Route>
      <Route path="/timesheets" component={TimesheetsScreen} />

      <Page title="Not found">
        <Empty title="No screen has this address." />
      </Page>
    </Switch>
  );
}

await client.ready;
createRoot(document.getElementById("root") as HTMLElement).render(
  <Router hook={useHashPath} searchHook={useHashSearch} hrefs={(path) => `#${path}`}>
    <Session>
      <Frame>
        <Screens />
      </Frame>
    </Session>
  </Router>,
);
