import { expect, test } from "vitest";
import { laterBy, notesOn, serverError } from "../../client/support.ts";
import { hire, password } from "../../support/client.ts";
import { visitStep } from "../../support/visits.ts";
import { book, hourOf, openPhone, timeZone } from "./phone.ts";
import { fillSignIn, look, startApp } from "./support.ts";

const app = await startApp({ timeZone });
const notesOf = async (office) =>
  (await office.ok("{ notes { nodes { body authorId } } }")).notes.nodes;

async function addNote({ page, press, sees }, body) {
  await page.getByLabel("New note").fill(body);
  await press("Add note");
  await page.locator("p", { hasText: body }).waitFor();
  await sees(/to send|All sent/);
}

test("work on a visit that was taken away is kept, explained, and sent again or discarded", async () => {
  const { office, field } = await app.company();
  const other = await hire(office, { isAssignableToJob: true });
  const { jobId, visitId } = await book(office, field, "Rivera", hourOf(9));
  const phone = await openPhone(app, field, {
    expected: /FORBIDDEN|NOT_FOUND|BAD_USER_INPUT|INVALID_STATE|40[034]/,
  });
  const { page, network, sees, press, confirm, follow, reconnect, photo } = phone;
  await follow("Rivera");
  network.cut();
  await visitStep(office, "moveVisit", visitId, { employeeIds: [other.id] });

  await press("Start visit");
  await press("Add a line");
  await page.getByLabel("Work or part").fill("New igniter");
  await confirm("Add line");
  await addNote(phone, "The igniter was cracked.");
  await press("Clock out");
  await sees("Off the clock");
  await reconnect();
  await sees("This visit is not on your list.");
  await sees("4 changes could not be saved");
  await look(page, "visit-gone");
  // A note is taken for a week after the job has left.
  expect(await notesOf(office)).toMatchObject([{ body: "The igniter was cracked." }]);

  await page.reload();
  await follow("could not be saved");
  const entry = (text) => page.getByRole("article").filter({ hasText: text });
  expect(await entry("New igniter").innerText()).toMatch(
    /Tune-up · Rivera[\s\S]*no longer on this job/,
  );
  await look(page, "outbox-refused", { fullPage: true });

  await press("Send my hours without the visit");
  const hours = async () =>
    (await office.ok("{ timeEntries { nodes { visitId endedBy } } }")).timeEntries.nodes;
  await expect.poll(hours).toEqual([{ visitId: null, endedBy: "CLOCK_OUT" }]);

  await entry("Start the visit").getByRole("button", { name: "Discard" }).click();
  await look(page, "outbox-discard");
  await confirm("Close");
  await sees("2 changes could not be saved");
  await entry("Start the visit").getByRole("button", { name: "Discard" }).click();
  await press("Discard for good");
  await sees("1 change could not be saved");

  await visitStep(office, "moveVisit", visitId, { employeeIds: [field.id] });
  await press("Send again");
  await sees("Nothing waits.");
  expect(await office.get("job", jobId, "jobStatus jobItems { totalCount }")).toEqual({
    jobStatus: "SCHEDULED",
    jobItems: { totalCount: 1 },
  });

  // A job that ended months ago takes nothing more.
  await follow("Today");
  await follow("Rivera");
  network.cut();
  await photo("Add photos");
  await addNote(phone, "Too late for the office.");
  await visitStep(office, "startVisit", visitId, { at: hourOf(9, -90) });
  await visitStep(office, "completeVisit", visitId, { at: hourOf(10, -90) });
  await reconnect();
  await follow("2 changes could not be saved");
  await page.reload();
  await sees("Too late for the office.");
  await page.getByRole("img", { name: "Photo", exact: true }).waitFor();
  await look(page, "outbox-photo", { fullPage: true });
});

test("a visit that was cancelled meanwhile says so, and the hours still count", async () => {
  const { office, field } = await app.company();
  const { jobId, visitId } = await book(office, field, "Rivera", hourOf(9));
  const { page, network, sees, press, follow, reconnect } = await openPhone(app, field, {
    expected: /INVALID_STATE/,
  });
  network.cut();
  await office.mutate("cancelJob", { jobId, reason: "The house is sold." });
  await follow("Rivera");
  await press("Start visit");
  await sees("Working since");
  await reconnect();
  await sees("The office has cancelled this visit. The house is sold.");
  await sees("1 change could not be saved");
  await look(page, "visit-cancelled");
  await press("Clock out");
  await expect
    .poll(() => office.ok("{ timeEntries { nodes { visitId isRunning } } }"))
    .toEqual({ timeEntries: { nodes: [{ visitId, isRunning: false }] } });
  await follow("Outbox");
  await sees("this visit, because it has been cancelled.");
  await look(page, "outbox-cancelled");
});

test("a sign-in that ends while the phone is offline loses nothing", async () => {
  const { office, field } = await app.company();
  await book(office, field, "Rivera", hourOf(9));
  const phone = await openPhone(app, field, { expected: /401|UNAUTHENTICATED/ });
  const { page, network, sees, press, follow, reconnect } = phone;
  await follow("Rivera");
  network.cut();
  await addNote(phone, "Written offline.");
  const newPassword = `${password} again`;
  await field.mutate("changePassword", { oldPassword: password, newPassword });
  await reconnect();
  await sees("Sign in again");
  await page.reload();
  await sees("Sign in again");
  await look(page, "signed-out-meanwhile");
  expect(await notesOf(office)).toEqual([]);
  await page.getByLabel("Password").fill(newPassword);
  await press("Sign in");
  await sees("All sent");
  expect(await notesOf(office)).toEqual([{ body: "Written offline.", authorId: field.id }]);
});

test("the phone's next user sees nothing of the last one's, whose unsent work waits for them", async () => {
  const { office, field } = await app.company();
  const next = await hire(office, { access: "FIELD", isAssignableToJob: true });
  const { visitId } = await book(office, field, "Rivera", hourOf(9));
  const phone = await openPhone(app, field);
  const { page, network, sees, press, signOut, follow, reconnect, photo } = phone;
  await follow("Rivera");
  await photo("Add photos");
  await page.getByRole("img", { name: "Photo 1", exact: true }).waitFor();
  await sees("All sent");
  network.cut();
  await addNote(phone, "Not for the next one.");
  await page.getByLabel("New note").fill("Half a note");
  await press("Sign out");
  await sees("One change has not reached the office.");
  await look(page, "sign-out-unsent");
  await signOut("Sign out anyway");
  await sees("Sign in to Fieldgraph");

  await reconnect();
  await fillSignIn(page, next);
  await sees("Nothing is booked for you today.");
  await follow("Outbox");
  await sees("Nothing waits.");
  await page.goto(`${network.url}/app/#/visits/${visitId}`);
  await sees("This visit is not on your list.");
  expect(await notesOf(office)).toEqual([]);
  const stored = await page.evaluate(async () => {
    const result = (request) =>
      new Promise((resolve) => request.addEventListener("success", () => resolve(request.result)));
    const database = await result(indexedDB.open("fieldgraph"));
    return JSON.stringify(
      await result(database.transaction("entries").objectStore("entries").getAll()),
    );
  });
  expect(stored).toContain(next.id);
  expect(stored).not.toMatch(/Elm Street|image\/jpeg/);
  await visitStep(office, "moveVisit", visitId, { employeeIds: [field.id, next.id] });
  expect(await page.getByLabel("New note").inputValue()).toBe("");

  await signOut();
  await fillSignIn(page, field);
  await expect
    .poll(() => notesOf(office))
    .toEqual([{ body: "Not for the next one.", authorId: field.id }]);
});

test("a write that the server keeps failing on can let the others go first", async () => {
  const { office, field } = await app.company();
  await book(office, field, "Rivera", hourOf(9));
  const phone = await openPhone(app, field, { expected: /INTERNAL/ });
  const { page, network, sees, press, follow } = phone;
  network.rule = ({ name }) => name === "ClockIn" && serverError("INTERNAL");
  await press("Clock in");
  await follow("Rivera");
  await addNote(phone, "Behind the stuck one.");
  await follow("Outbox");
  await sees("It will be tried again.");
  await look(page, "outbox-stuck", { hasProblem: true });
  await press("Let the others go first");
  await expect.poll(() => notesOf(office)).toHaveLength(1);
  network.rule = undefined;
  await press("Send again");
  await sees("Nothing waits.");
  expect((await office.ok("{ timeEntries { totalCount } }")).timeEntries.totalCount).toBe(1);
});

test("a write whose answer was lost a month ago is not sent again until the technician says so", async () => {
  const { office, field } = await app.company();
  await book(office, field, "Rivera", hourOf(9));
  const phone = await openPhone(app, field);
  const { page, network, sees, press, follow } = phone;
  await follow("Rivera");
  let days = 0;
  network.rule = (request) => (request.name === "CreateNote" ? "lose" : laterBy(days)(request));
  await addNote(phone, "Sent from the cellar.");
  await expect.poll(() => notesOf(office)).toHaveLength(1);
  days = 31;
  await page.reload();
  await follow("1 change to check");
  await sees("This may have been saved already");
  await look(page, "outbox-unconfirmed");
  await press("They have it: discard");
  await sees("If the office has it, it stays there.");
  await press("Discard for good");
  await sees("Nothing waits.");
  expect(await notesOf(office)).toHaveLength(1);
});

test("the office is asked before the whole company is copied to its device", async () => {
  const { office, field } = await app.company();
  const { page, network, sees, press, signOut, follow } = await openPhone(app, field);
  await signOut();
  await fillSignIn(page, office);
  await follow("Today");
  await sees("Use this device in the field?");
  await look(page, "today-office");
  const held = network.hold("SyncPhone");
  await press("Keep a copy here");
  await sees("Fetching your visits…");
  await look(page, "today-loading");
  (await held)();
  await sees("Off the clock");
});

test("two tabs share one outbox, and one goes on sending when the other leaves in the middle of a write", async () => {
  const { office, field } = await app.company();
  const { jobId } = await book(office, field, "Rivera", hourOf(9));
  const { page, network, follow } = await openPhone(app, field);
  await follow("Rivera");
  const [other] = await Promise.all([
    page.waitForEvent("popup"),
    page.evaluate(() => void window.open(location.href)),
  ]);
  async function write(tab, body) {
    await tab.getByLabel("New note").fill(body);
    await tab.getByRole("button", { name: "Add note" }).click();
    for (const one of [page, other]) await one.locator("p", { hasText: body }).waitFor();
  }
  let sender;
  for (const tab of [page, other])
    tab.on("request", (request) => {
      if (request.postData()?.includes("CreateNote")) sender ??= tab;
    });
  const held = network.hold("CreateNote");
  await write(other, "Note 1");
  await held;
  await write(page, "Note 2");
  await write(other, "Note 3");
  await sender.goto("about:blank");
  await (sender === page ? other : page).getByText("All sent").first().waitFor();
  expect(await notesOn(app.server, jobId)).toEqual(["Note 1", "Note 2", "Note 3"]);
  expect(network.named("CreateNote")).toHaveLength(4);
});
