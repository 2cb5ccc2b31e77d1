import { readFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { addVisit } from "../../support/checklists.ts";
import { hire } from "../../support/client.ts";
import { hostile, look, phone, startApp } from "./support.ts";

const app = await startApp();
// Chicago's clocks go forward on this week's Sunday.
const week = "/timesheets?week=2024-03-06";

const button = (within, name) =>
  within.getByRole("button", { name, exact: typeof name === "string" });
const totals = (page) =>
  page
    .getByRole("row", { name: /^Total/ })
    .getByRole("cell")
    .allInnerTexts();
const enter = (client, startedAt, endedAt, rest = {}) =>
  client.create("timeEntry", { startedAt, endedAt, ...rest });

test("the office corrects and approves a week as its hours arrive, and takes the CSV", async () => {
  const { office, field } = await app.company();
  await hire(office, { firstName: hostile.slice(0, 50), isAssignableToJob: true });
  const { visitId } = await addVisit(office, [field]);
  const page = await app.signIn(office, week, { expected: /CONFLICT/ });
  await button(page, "Eli Tech, week: 0:00").waitFor();
  await look(page, "timesheets-empty");

  await enter(field, "2024-03-04T08:00:20-06:00", "2024-03-04T12:00:20-06:00", {
    visitId,
    notes: hostile,
  });
  await enter(field, "2024-03-04T12:00:20-06:00", "2024-03-04T12:30:00-06:00", { kind: "BREAK" });
  await enter(field, "2024-03-09T22:00:00-06:00", "2024-03-10T06:00:00-05:00");
  await expect
    .poll(() => totals(page))
    .toEqual(["4:00", "0:00", "0:00", "0:00", "0:00", "2:00", "5:00", "11:00"]);

  const form = page.getByRole("dialog", { name: /the entry|an entry/ });
  async function save(values) {
    for (const [label, value] of Object.entries(values)) await form.getByLabel(label).fill(value);
    await button(form, "Save").click();
  }
  await button(page, "Eli Tech, Sun, Mar 10: 5:00").click();
  await button(page, "Correct").click();
  expect(await form.getByLabel("Start").inputValue()).toBe("2024-03-09T22:00");
  await save({ End: "2024-03-10T02:30" });
  await form.getByText("There is no such time in America/Chicago").waitFor();
  await save({ End: "2024-03-10T07:15" });
  await form.waitFor({ state: "detached" });
  await button(page, "Close").click();

  await button(page, "Eli Tech, week: 12:15").click();
  await button(page, "Correct").nth(1).click();
  await save({ Start: "2024-03-04T11:00" });
  await form.getByText("another time entry at that time").waitFor();
  await look(page, "timesheets-overlap", { hasProblem: true });
  await save({ Start: "2024-03-04T12:00", End: "2024-03-04T12:45" });
  await form.waitFor({ state: "detached" });
  await button(page, "Add an entry").click();
  await save({ Start: "2024-03-05T08:00", End: "2024-03-05T09:00" });
  await button(page, "Approve 4 entries").waitFor();
  await look(page, "timesheets-entries");
  await button(page, "Approve 4 entries").click();
  await button(page, "Reopen").nth(2).click();
  await button(page, "Delete").click();
  await button(page.getByRole("dialog", { name: "Delete this entry?" }), "Delete").click();
  await button(page, "Delete").first().waitFor({ state: "detached" });
  await button(page, "Close").click();
  await button(page, "Eli Tech, week: 12:15 approved").waitFor();

  await field.mutate("clockIn", { visitId, at: "2024-03-10T18:00:00-05:00" });
  await button(page, "Eli Tech, week: 12:15 running").waitFor();
  await look(page, "timesheets");
  await button(page, "Set an end").click();
  await save({ End: "2024-03-10T19:00" });
  await button(page, "Eli Tech, week: 13:15").waitFor();

  const [download] = await Promise.all([
    page.waitForEvent("download"),
    button(page, "CSV for payroll").click(),
  ]);
  const rows = parse(readFileSync(await download.path()), { columns: true, bom: true });
  expect(rows.map((row) => `${row.Minutes}+${row["Break Minutes"]} ${row.Status}`)).toEqual([
    "240+0 APPROVED",
    "0+45 APPROVED",
    "120+0 APPROVED",
    "375+0 APPROVED",
    "60+0 UNAPPROVED",
  ]);

  await page.getByRole("link", { name: "Next week" }).click();
  await button(page, "Eli Tech, Mon, Mar 11: 0:00").waitFor();
  await page.setViewportSize(phone.viewport);
  await look(page, "timesheets-phone");

  // 01:30 comes twice. Left to itself, Luxon takes the second in a page that was loaded in winter.
  await page.clock.setSystemTime("2025-01-15T12:00:00Z");
  await page.goto(app.address("/timesheets?week=2024-11-03"));
  await page.reload();
  await button(page, "Eli Tech, Sun, Nov 3: 0:00").click();
  await button(page, "Add an entry").click();
  await save({ Start: "2024-11-03T01:30", End: "2024-11-03T03:00" });
  await page.getByRole("dialog").getByText("Work 2:30").waitFor();
});

test("staff are offered only what they may do", async () => {
  const { office, field } = await app.company();
  const clerk = await hire(office, { firstName: "Cleo" });
  for (const client of [clerk, field])
    await enter(client, "2024-03-04T14:00:00Z", "2024-03-04T15:00:00Z");
  const page = await app.signIn(clerk, week, { expected: /4403|401|UNAUTHENTICATED/ });
  await button(page, "Cleo Tech, week: 1:00").waitFor();
  expect(await page.getByRole("rowheader").allInnerTexts()).toEqual(["Cleo Tech", "Total"]);
  await look(page, "timesheets-own");

  await office.update("employee", clerk.id, { isPricingVisible: true });
  await page.reload();
  await button(page, "Eli Tech, week: 1:00").click();
  await button(page, "Approve 1 entry").click();
  await page.getByRole("dialog").getByText("Approved").waitFor();
  await button(page, "Close").click();
  await button(page, "Cleo Tech, week: 1:00").click();
  await button(page, "Correct").waitFor();
  expect(await button(page, /Approve|Reopen|CSV/).count()).toBe(0);
});

test("a week of more than one page is added up whole", async () => {
  const { office } = await app.company();
  await app.server.sql(
    `with staff as (
       insert into fg.employee (tenant_id, first_name, last_name)
       select $1, 'Tech', n::text from generate_series(1, 145) n returning id)
     insert into fg.time_entry (tenant_id, employee_id, started_at, ended_at)
     select $1, id, day, day + '1 hour'
     from staff, generate_series(timestamptz '2024-03-04T14:00Z', '2024-03-10T14:00Z', '24 hours') day`,
    [office.tenantId],
  );
  const page = await app.signIn(office, week);
  await page.locator("tfoot").waitFor();
  expect(await page.locator("tfoot td").allInnerTexts()).toEqual([
    ...Array(7).fill("145:00"),
    "1015:00",
  ]);
});
