import { expect, test } from "vitest";
import { addVisit, printed, visitStep } from "../../support/visits.ts";
import { addJob } from "../../support/work.ts";
import { hold, hostile, look, startApp } from "./support.ts";

const app = await startApp();
// Chicago's clocks go forward on this week's Sunday, 9 March.
const week = "/board?week=2031-03-05";
const at = (day, time, offset = "-06:00") => `2031-03-0${day}T${time}:00${offset}`;
const conflicts = { expected: /CONFLICT/ };

async function company() {
  const { office, field } = await app.company();
  await office.update("employee", field.id, { isAssignableToJob: false });
  const hire = async (firstName) => (await office.create("employee", { firstName })).id;
  const [ann, bob, cy] = [await hire("Ann"), await hire("Bob"), await hire("Cy")];
  return {
    office,
    ...{ ann, bob, cy },
    book: async (jobName, start?, crew = [], more = {}) =>
      addVisit(office, await addJob(office, [], { jobName }), start, crew, more),
    /** Waits until the server has the visit so. */
    expectVisit: (id, start, crew, durationMinutes = 60) =>
      expect
        .poll(() => office.get("visit", id, "startsAt employeeIds durationMinutes"))
        .toEqual({
          startsAt: start && printed(start),
          employeeIds: crew.toSorted(),
          durationMinutes,
        }),
  };
}

const cell = (page, name, day) => page.locator(`[data-place^="${name}, ${day}"]`);
const card = (scope, name) => scope.getByRole("button", { name });
const press = async (page, ...keys) => {
  for (const key of keys) await page.keyboard.press(key);
};
const hear = (page, text) => page.getByRole("status").getByText(text).waitFor();
const click = (page, name) => page.getByRole("button", { name, exact: true }).click();
const closed = (page) => page.getByRole("dialog").waitFor({ state: "detached" });
const textOf = async (locator) => (await locator.innerText()).replace(/\s+/g, " ");

test("a visit is dragged, one of a crew is swapped, and a conflict is explained in full", async () => {
  const { office, ann, bob, cy, book, expectVisit } = await company();
  const pump = await book("Heat pump", at(3, "09:00"), [ann, bob]);
  await book("Boiler", at(6, "09:30"), [bob]);
  await office.create("timeOff", {
    employeeId: cy,
    startsAt: at(6, "00:00"),
    endsAt: at(8, "00:00"),
    notes: "Course",
  });
  const page = await app.signIn(office, week, { expected: /CONFLICT|ERR_FAILED/ });
  const drag = (from, to) => card(cell(page, ...from), "Heat pump").dragTo(cell(page, ...to));
  expect(await textOf(cell(page, "Cy", "Fri"))).toContain("Off Course");

  await drag(["Ann", "Mon"], ["Cy", "Tue"]);
  await expectVisit(pump, at(4, "09:00"), [bob, cy]);
  await card(cell(page, "Bob", "Tue"), "Heat pump").waitFor();
  // Dropped on a colleague's row, it loses neither of them.
  await drag(["Cy", "Tue"], ["Bob", "Wed"]);
  await expectVisit(pump, at(5, "09:00"), [bob, cy]);

  await drag(["Cy", "Wed"], ["Cy", "Thu"]);
  expect(await textOf(page.getByRole("alert"))).toBe(
    "Cy has time off: Thu, Mar 6 – Fri, Mar 7. Bob is already booked on “Boiler”: Thu, Mar 6, 9:30 – 10:30 AM.",
  );
  await look(page, "board-conflict", { hasProblem: true });
  await click(page, "Leave it as it is");
  await expectVisit(pump, at(5, "09:00"), [bob, cy]);
  await drag(["Cy", "Wed"], ["Cy", "Thu"]);
  await click(page, "Book anyway");
  await expectVisit(pump, at(6, "09:00"), [bob, cy]);
  await card(cell(page, "Bob", "Thu"), /Boiler Conflict/).waitFor();
  await look(page, "board-overlap");

  // The move arrives, and its answer does not.
  await page.route("**/graphql", async (route) => {
    if (!route.request().postData().includes("MoveVisit")) return route.fallback();
    await route.fetch();
    await route.abort();
  });
  await drag(["Cy", "Thu"], ["Ann", "Wed"]);
  await page.getByRole("heading", { name: "The move may not have been saved" }).waitFor();
  await page.unrouteAll();
  await page.getByRole("dialog").getByRole("button", { name: "Try again" }).click();
  await hear(page, /Moved “Heat pump” to Wed.*with Ann and Bob/);
  await expectVisit(pump, at(5, "09:00"), [ann, bob]);
});

test("the keyboard moves a visit across a change of the clocks, and overwrites nobody's edit", async () => {
  const { office, ann, bob, cy, book, expectVisit } = await company();
  const id = await book("Leak", at(7, "09:00"), [ann]);
  const page = await app.signIn(office, week, conflicts);
  const focused = (name, day) =>
    card(cell(page, name, day), "Leak")
      .and(page.locator(":focus"))
      .waitFor();
  await card(page, "Leak").focus();
  await press(page, "Space", "ArrowDown", "Escape");
  await hear(page, "stays where it was");

  await press(page, "Space", "ArrowDown", "ArrowRight", "ArrowRight", "ArrowRight");
  await hear(page, "Bob, Sun, Mar 9: no other visits.");
  await look(page, "board-keyboard");
  await press(page, "Space");
  await hear(page, /Moved “Leak” to Sun, Mar 9, 9:00.–.10:00.AM, with Bob/);
  await focused("Bob", "Sun");
  await expectVisit(id, at(9, "09:00", "-05:00"), [bob]);

  await press(page, "Space", "ArrowLeft");
  await visitStep(office, "moveVisit", id, { employeeIds: [bob, cy] });
  await card(cell(page, "Cy", "Sun"), "Leak").waitFor();
  await press(page, "Enter");
  await page.getByText("Someone else changed this just now").waitFor();
  await press(page, "Escape");
  await focused("Bob", "Sun");
  await expectVisit(id, at(9, "09:00", "-05:00"), [bob, cy]);

  await press(page, "Enter");
  await page.getByLabel("Start", { exact: true }).fill("02:30");
  await press(page, "Enter");
  await page.getByText("The clocks go forward on Sun, Mar 9, and skip 02:30").waitFor();
  await page.getByLabel("Day", { exact: true }).fill("2031-03-08");
  await page.getByLabel("Start", { exact: true }).fill("22:00");
  await page.getByLabel("Hours").fill("6");
  await press(page, "Enter");
  await expectVisit(id, at(8, "22:00"), [bob, cy], 360);
  await card(cell(page, "Bob", "Sat"), /From 10:00.PM/).waitFor();
  await card(cell(page, "Bob", "Sun"), /Until 5:00.AM/).waitFor();
  await focused("Bob", "Sun");

  // Either half of a night's visit moves the whole.
  await press(page, "Space", "ArrowLeft", "Space");
  await expectVisit(id, at(7, "22:00"), [bob, cy], 360);
});

test("the dialog shows another's edit, and replaces it only when told to", async () => {
  const { office, ann, bob, book, expectVisit } = await company();
  const id = await book("Leak", at(4, "09:00"), [ann]);
  const page = await app.signIn(office, week);
  await card(page, "Leak").focus();
  await press(page, "Enter");
  await page.getByLabel("Day", { exact: true }).fill("2031-03-05");
  await page.getByLabel("Instructions").fill("Side door");
  await visitStep(office, "moveVisit", id, { start: at(4, "14:00"), employeeIds: [bob] });
  await page.getByText(/It is now on Tue, Mar 4, 2:00.–.3:00.PM, with Bob/).waitFor();
  await look(page, "board-changed", { hasProblem: true });
  await click(page, "Save");
  await expectVisit(id, at(4, "14:00"), [bob]);
  await page.getByLabel("Replace theirs with mine").check();
  await click(page, "Save");
  await expectVisit(id, at(5, "09:00"), [ann]);
  expect(await office.get("visit", id, "instructions")).toEqual({ instructions: "Side door" });
  await card(cell(page, "Ann", "Wed"), "Leak")
    .and(page.locator(":focus"))
    .waitFor();

  await press(page, "Enter");
  await click(page, "Take off the board");
  await card(page.getByRole("region", { name: "To be booked" }), /Leak.*Side door/).waitFor();
  await expectVisit(id, null, [ann]);

  // In autumn half past one comes twice, and a longer visit still starts at the second.
  const second = "2031-11-02T01:30:00-06:00";
  await visitStep(office, "moveVisit", id, { start: second });
  // Left to itself, Luxon takes the second in a page that was loaded in winter.
  await page.clock.setSystemTime("2025-01-15T12:00:00Z");
  await page.goto(app.address("/board?week=2031-11-02"));
  await page.reload();
  await card(cell(page, "Ann", "Sun, Nov 2"), "Leak").click();
  await page.getByLabel("Minutes").fill("45");
  await click(page, "Save");
  await expectVisit(id, second, [ann], 105);
  await closed(page);
  await card(cell(page, "Ann", "Sun, Nov 2"), "Leak").click();
  await page.getByLabel("Start", { exact: true }).fill("01:15");
  await click(page, "Save");
  await expectVisit(id, "2031-11-02T01:15:00-05:00", [ann], 105);
  await closed(page);

  await card(cell(page, "Ann", "Sun, Nov 2"), "Leak").click();
  await page.getByLabel("Minutes").waitFor();
  await visitStep(office, "cancelVisit", id);
  await page.getByText("This visit has been cancelled.").waitFor();
});

test("waiting work and a new customer's job are booked from the board", async () => {
  const { office, ann, bob, book, expectVisit } = await company();
  const page = await app.signIn(office, week, conflicts);
  await page.getByText("Nothing is waiting.").waitFor();
  await page.getByText("Nothing is booked this week.").waitFor();
  await look(page, "board-empty");
  const tray = page.getByRole("region", { name: "To be booked" });

  await book("Boiler", at(3, "08:00"), [ann]);
  const part = await book("Fit the part");
  await addJob(office, [], { jobName: "Humidifier" });
  // Nothing may shift between the press and the drop.
  await card(cell(page, "Ann", "Mon"), "Boiler").waitFor();
  await card(page, "Humidifier").dragTo(cell(page, "Bob", "Fri"));
  await page.getByLabel("Bob", { exact: true }).waitFor();
  await click(page, "Book");
  await hear(page, /Booked for Fri, Mar 7, 8:00.AM, with Bob/);
  await card(cell(page, "Bob", "Fri"), /8:00.–.9:00.AM.*Humidifier/).waitFor();
  await card(tray, "Humidifier").waitFor({ state: "detached" });
  // Booked before the form has the crew's names, it is not announced as having none.
  const sendNames = await hold(page, '"Technicians"');
  await card(page, "Fit the part").dragTo(cell(page, "Ann", "Mon"));
  await click(page, "Book");
  await hear(page, /Booked for Mon, Mar 3, 9:00.AM\.$/);
  sendNames();
  await expectVisit(part, at(3, "09:00"), [ann]);
  await page.getByText("Nothing is waiting.").waitFor();

  await click(page, "Book Bob, Mon, Mar 3");
  await page.getByText("Newest first").waitFor();
  await look(page, "book-choose");
  await page.getByLabel("Find a customer").fill("608 555 0142");
  await click(page, "New customer");
  expect(await page.getByLabel("Phone").inputValue()).toBe("608 555 0142");
  await page.getByLabel("Last name").fill(hostile);
  await page.getByLabel("Street address").fill("4 Elm Row");
  await click(page, "Add customer");
  await page.getByLabel("What is the job?").fill(hostile);
  await page.getByLabel("Ann", { exact: true }).check();
  // In a low window, the conflict must not appear below the dialog's edge.
  await page.setViewportSize({ width: 1440, height: 560 });
  await page.getByLabel("What is the job?").press("Enter");
  const clash = await page.getByText("is already booked on “Boiler”").boundingBox();
  expect(clash.y + clash.height).toBeLessThan(520);
  await page.setViewportSize({ width: 1440, height: 900 });
  await look(page, "book-conflict", { hasProblem: true });
  await click(page, "Book anyway");
  await closed(page);
  await card(cell(page, "Bob", "Mon"), hostile).waitFor();
  const { jobs } = await office.ok(
    "query ($name: String) { jobs(condition: {jobName: $name}) { nodes { address { addressOne } visits { nodes { employeeIds } } } } }",
    { name: hostile },
  );
  expect(jobs.nodes).toEqual([
    {
      address: { addressOne: "4 Elm Row" },
      visits: { nodes: [{ employeeIds: [ann, bob].sort() }] },
    },
  ]);
  await look(page, "board-hostile");
  await page.setViewportSize({ width: 360, height: 740 });
  await look(page, "board-phone", { fullPage: true });
  await card(cell(page, "Bob", "Mon"), hostile).click();
  await page.getByLabel("Ann", { exact: true }).waitFor();
  await look(page, "book-phone");
});

test("a week of several pages is whole and live, and so are the weeks beside it", async () => {
  const { office, ann, bob, book } = await company();
  const jobId = await addJob(office, [], { jobName: "Filter" });
  await app.backstage.sql(
    `insert into fg.visit (tenant_id, job_id, status, starts_at, ends_at, duration_minutes)
     select $1, $2, 'SCHEDULED', start, start + interval '10 minutes', 10
     from generate_series(0, 259) n, lateral (select $3::timestamptz + n * interval '20 minutes' as start) s`,
    [office.tenantId, jobId, at(3, "00:00")],
  );
  const last = await book("Last of all", at(9, "23:00", "-05:00"), [ann], { durationMinutes: 120 });
  const page = await app.signIn(office, week);
  await card(cell(page, "Ann", "Sun"), "Last of all").waitFor();
  expect(await page.locator('[data-place^="No crew yet"] [data-visit]').count()).toBe(260);
  await visitStep(office, "moveVisit", last, { employeeIds: [bob] });
  await cell(page, "Bob", "Sun").getByText("Last of all").waitFor();

  await page.getByRole("link", { name: "Next week" }).click();
  await card(cell(page, "Bob", "Mon, Mar 10"), /Until 1:00.AM/).waitFor();
  await page.getByRole("link", { name: "Previous week" }).click();
  await cell(page, "Bob", "Mon, Mar 3").waitFor();
  await page.getByRole("link", { name: "This week" }).click();
  await page.locator("[aria-current=date]").waitFor();
  await page.getByLabel("Go to a date").fill("2031-03-12");
  await cell(page, "Bob", "Mon, Mar 10").waitFor();

  // At ten past two, nobody wants this morning.
  await page.clock.setFixedTime(new Date("2031-03-12T14:10:00-05:00"));
  await click(page, "Book Ann, Wed, Mar 12");
  await page.getByRole("dialog").getByRole("listitem").getByRole("button").first().click();
  expect(await page.getByLabel("Start", { exact: true }).inputValue()).toBe("15:00");
});
