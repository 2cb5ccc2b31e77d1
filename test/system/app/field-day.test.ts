import { expect, test } from "vitest";
import { addTemplate } from "../../support/checklists.ts";
import { hire } from "../../support/client.ts";
import { visitStep } from "../../support/visits.ts";
import { addItem } from "../../support/work.ts";
import { book, hourOf, openPhone, timeZone } from "./phone.ts";
import { hostile, look, startApp } from "./support.ts";

const app = await startApp({ timeZone });
const fullPage = true;

test("a day's work is done offline, across a reload, and arrives once although answers are lost", async () => {
  const { office, field } = await app.company();
  await addItem(office, { itemName: "Air filter", unitPrice: "19.99" });
  await addTemplate(office, [
    ["TICK", "Gas is off", { isRequired: true }],
    ["TEXT", "Findings"],
    ["NUMBER", "Pressure"],
    ["CHOICE", "Filter", { choices: ["Clean", "Replaced"] }],
    ["PHOTO", "Burner", { isRequired: true }],
  ]);
  await book(office, field, "Late", hourOf(22));
  await book(office, field, "Yesterday", hourOf(23, -1));
  await book(office, field, "Tomorrow", hourOf(0, 1));
  const { jobId, visitId } = await book(office, field, "Rivera", hourOf(9), {
    customer: { firstName: "Ana", phone: "+1 512 555 0100", accessCode: "Gate 4711" },
    instructions: "Mind the dog.",
    arrivalWindowMinutes: 30,
  });
  const { page, network, sees, press, confirm, follow, reconnect, photo, draw } = await openPhone(
    app,
    field,
  );
  network.cut();
  await page.reload();

  await sees("Next days (1)");
  const cards = await page.locator("main a:visible").allInnerTexts();
  expect(cards.map((text) => /Yesterday|Rivera|Late|Tomorrow/.exec(text)[0])).toEqual([
    "Yesterday",
    "Rivera",
    "Late",
  ]);
  expect(cards[1]).toMatch(/^9:00\s–\s10:00\sAM/);
  await look(page, "today", { fullPage });

  await follow("Ana Rivera");
  await sees("Gate 4711");
  await sees("Mind the dog.");
  await press("On my way");
  await sees("Travelling since");
  await press("Start visit");
  await sees("Working since");
  await look(page, "visit-started");
  // The second tap lands on "End break".
  await page.getByRole("button", { name: "Take a break" }).dblclick({ delay: 100 });
  await sees("On a break since");
  await press("End break");

  await press("Add a checklist");
  await confirm("Furnace check");
  await page.getByLabel("Pressure").fill("3,5");
  await page.getByLabel("Filter").focus();
  await page.getByLabel("Filter").selectOption("Replaced");
  await press("Complete visit");
  expect(await page.getByRole("dialog").getByRole("listitem").allInnerTexts()).toEqual([
    "Gas is off",
    "Burner",
  ]);
  await look(page, "visit-missing-answers");
  await confirm("Close");
  await page.getByLabel("Gas is off").check();
  await photo("Take a photo");
  await sees("4 of 5");

  // What is half typed outlasts a reload.
  await page.getByLabel("New note").fill("Needs a new flue");
  await page.getByLabel("Findings").fill("Sooty burner");
  await page.reload();
  await sees("5 of 5");
  await sees("Working since");
  expect(await page.getByLabel("Findings").inputValue()).toBe("Sooty burner");
  await press("Add a line");
  await page.getByLabel("Work or part").fill("filt");
  await look(page, "visit-line");
  await press("Air filter");
  await page.getByLabel("Quantity").fill("2,0");
  await page.reload();
  await confirm("Add line");
  await press("Add a line");
  await page.getByLabel("Work or part").fill("Cleaned the burner");
  await confirm("Add line");
  await press("Complete visit");
  await sees("You have typed a note, and not added it.");
  await confirm("Close");
  await page.getByLabel("New note").press("End");
  await page.keyboard.type(" next year.");
  await press("Add note");
  await press("Get a signature");
  await page.getByLabel("Signer's name").fill("Ana Rivera");
  // A tap that follows a quick stroke counts.
  await draw();
  await page.getByRole("button", { name: "Clear" }).tap();
  await press("Save signature");
  await sees("Sign in the box first.");
  await draw();
  await page.getByRole("alert").waitFor({ state: "detached" });
  await look(page, "visit-signature");
  await press("Save signature");
  await page.getByRole("img", { name: "Signature", exact: true }).waitFor();
  await press("Complete visit");
  await press("Yes, complete");
  await sees("Off the clock");
  await sees("19 changes to send");
  await look(page, "visit-done", { fullPage });
  await follow("Outbox");
  await sees("2 × Air filter");
  await look(page, "outbox-waiting");
  expect((await office.get("visit", visitId, "status")).status).toBe("SCHEDULED");

  const backAt = Date.now();
  // The server does each write, and its first answer breaks off. With none at all, the browser would ask again itself.
  const lost = new Set();
  network.rule = async ({ name, key, variables, forward }) => {
    const write = name === "Upload" ? variables.id : key;
    if (!write || lost.has(write)) return;
    lost.add(write);
    return { status: (await forward()).status, body: "{" };
  };
  await reconnect();
  // Coming back to the app spares the wait before the next attempt.
  await page.evaluate(() => setInterval(() => dispatchEvent(new Event("visibilitychange")), 300));
  await sees("Nothing waits.");
  expect(lost.size).toBe(19);
  await look(page, "outbox-empty");

  const visit = await office.get(
    "visit",
    visitId,
    `status onMyWayAt startedAt completedAt
     checklists(first: 5) { nodes { items(first: 9) { nodes { answers(first: 5) { nodes { isTicked text number choice attachmentId } } } } } }`,
  );
  expect(visit.status).toBe("COMPLETED");
  expect(Date.parse(visit.completedAt)).toBeLessThan(backAt);
  const { timeEntries, notes, attachments, jobItems } = await office.ok(`{
    timeEntries { nodes { kind visitId startedAt endedAt } }
    notes { nodes { body } }
    attachments: job(id: "${jobId}") { attachments { nodes { id kind caption signedAt } } }
    jobItems: job(id: "${jobId}") { jobItems { nodes { jobItemName totalAmount isTaxable } } }
  }`);
  expect(
    timeEntries.nodes.toSorted((a, b) => a.startedAt.localeCompare(b.startedAt)),
  ).toMatchObject([
    { kind: "TRAVEL", visitId, startedAt: visit.onMyWayAt },
    { kind: "WORK", visitId, startedAt: visit.startedAt },
    { kind: "BREAK", visitId: null },
    { kind: "WORK", visitId, endedAt: visit.completedAt },
  ]);
  expect(notes.nodes).toEqual([{ body: "Needs a new flue next year." }]);
  expect(jobItems.jobItems.nodes).toEqual([
    { jobItemName: "Air filter", totalAmount: "39.98", isTaxable: false },
    { jobItemName: "Cleaned the burner", totalAmount: "0.00", isTaxable: true },
  ]);
  const files = attachments.attachments.nodes.toSorted((a, b) => a.kind.localeCompare(b.kind));
  expect(files).toMatchObject([{ kind: "PHOTO" }, { kind: "SIGNATURE", caption: "Ana Rivera" }]);
  expect(Date.parse(files[1].signedAt)).toBeLessThan(backAt);
  expect(
    visit.checklists.nodes.flatMap(({ items }) => items.nodes.map(({ answers }) => answers.nodes)),
  ).toMatchObject([
    [{ isTicked: true }],
    [{ text: "Sooty burner" }],
    [{ number: "3.5000" }],
    [{ choice: "Replaced" }],
    [{ attachmentId: files[0].id }],
  ]);

  // What has been sent still shows without a network.
  network.cut();
  await page.goto(`${network.url}/app/#/visits/${visitId}`);
  await page.reload();
  const thumbnail = page.getByRole("img", { name: "Photo 1", exact: true });
  await expect.poll(() => thumbnail.evaluate((image) => image.naturalWidth)).toBe(2000);
  expect(await page.locator("main").innerText()).not.toContain("$");
});

test("who sees prices gets the server's total and no other, and hostile text stays text", async () => {
  const { office, field } = await app.company();
  await office.update("employee", field.id, { isPricingVisible: true });
  await addTemplate(
    office,
    [
      ["NUMBER", hostile],
      ["CHOICE", "Pick", { choices: [hostile] }],
    ],
    hostile,
  );
  const { jobId } = await book(office, field, hostile, hourOf(9), {
    customer: { notes: hostile },
    job: { jobName: hostile },
    address: { addressOne: hostile },
    instructions: `${hostile}\n${hostile}`,
  });
  await office.create("jobItem", { jobId, jobItemName: hostile, unitPrice: "100" });
  const { page, network, sees, press, confirm, follow, reconnect } = await openPhone(app, field);
  await look(page, "today-hostile");
  await follow("Robert");
  await sees("Total, with tax and discount");

  network.cut();
  await press("Add a line");
  await page.getByLabel("Work or part").fill("Solder");
  await page.getByLabel("Quantity").fill("0");
  await page.getByLabel("Unit price").fill("0,10");
  await press("Add line");
  await sees("Type a number above 0");
  await page.getByLabel("Quantity").fill("3");
  await confirm("Add line");
  await sees("The total follows");
  expect(await page.locator("main").innerText()).not.toMatch(/0\.30|Total/);
  await press("Add a checklist");
  await confirm(hostile);
  const reading = page.getByRole("textbox", { name: "Robert" });
  await reading.fill("1.23456");
  await page.getByLabel("Add photos").focus();
  await page
    .getByLabel("Add photos")
    .setInputFiles({ name: "a.jpg", mimeType: "image/jpeg", buffer: Buffer.from("no") });
  await sees("a.jpg: This file is not a picture");
  expect(await page.getByRole("alert").count()).toBe(2);
  await reading.fill("0");
  await press("Get a signature");
  await page.getByLabel("Signer's name").fill(hostile);
  await page.getByLabel("Sign with the typed name").check();
  await page.getByLabel("Signer's name").press("Enter");
  await page.getByRole("img", { name: "Signature", exact: true }).waitFor();
  await sees("1 of 2");

  await reconnect();
  await sees("$100.30");
  await sees("Covers the job");
  await look(page, "visit-hostile", { fullPage, hasProblem: true });
  await press("Remove Solder");
  await sees("Get a new one after this change.");
  await press("Remove line");
  await expect
    .poll(() => office.get("job", jobId, "invoiceTotalAmount"))
    .toEqual({ invoiceTotalAmount: "100.00" });
  await sees("The job has changed since it was signed.");
  await look(page, "visit-signature-void", { fullPage, hasProblem: true });
  await office.mutate("issueInvoice", { jobId });
  await sees("its lines are locked");
});

test("a new build replaces the old one, and the worker keeps nothing but the app", async () => {
  const { field } = await app.company();
  const { page, network, sees } = await openPhone(app, field);
  await sees("Nothing is booked for you today.");
  await look(page, "today-empty");
  const kept = () =>
    page.evaluate(async () => {
      const names = await caches.keys();
      const requests = await (await caches.open(names[0])).keys();
      return { names, paths: requests.map(({ url }) => new URL(url).pathname.slice(5)).sort() };
    });
  const before = await kept();
  expect(before.paths).toEqual([
    "",
    "icon.png",
    "icon.svg",
    "main.css",
    "main.js",
    "manifest.webmanifest",
  ]);

  const nextBuild = {
    "/app/main.js": (text) => `${text}\nglobalThis.isNewBuild = true;`,
    "/app/service-worker.js": (text) => text.replace(before.names[0].split("-").at(-1), "next"),
  };
  network.rule = async ({ path }) =>
    nextBuild[path] && {
      status: 200,
      headers: { "content-type": "text/javascript" },
      body: nextBuild[path](await (await fetch(app.server.url + path)).text()),
    };
  await page.reload();
  await page.waitForFunction(() => globalThis.isNewBuild);
  await page.evaluate(async () => void (await (await navigator.serviceWorker.ready).update()));
  // The names alone at first, since opening a cache that has just been deleted makes it again.
  await expect.poll(() => page.evaluate(() => caches.keys())).toEqual(["fieldgraph-app-next"]);
  expect((await kept()).paths).toEqual(before.paths);
  // A network that takes requests and answers none, as in a basement.
  network.rule = () => new Promise(() => {});
  await page.reload();
  await sees("Nothing is booked for you today.");
  expect(await page.evaluate(() => globalThis.isNewBuild)).toBe(true);
  // One whose answers begin, and never end.
  network.rule = () => ({ status: 200, headers: { "content-length": 9999 }, body: "<!doctype" });
  await page.reload();
  await sees("Nothing is booked for you today.");
});

test("the day's total follows the company's midnight without breaks, and a forgotten clock can be put right", async () => {
  const { office, field } = await app.company();
  for (const [kind, from, to] of [
    ["WORK", hourOf(22, -3), hourOf(1, -2)],
    ["BREAK", hourOf(8, -2), hourOf(9, -2)],
    ["TRAVEL", hourOf(9, -2), hourOf(11, -2)],
  ])
    await office.create("timeEntry", { employeeId: field.id, kind, startedAt: from, endedAt: to });
  const { page, network, sees, press, confirm, reconnect } = await openPhone(app, field);
  network.cut();
  await page.clock.install({ time: hourOf(23, -2) });
  await page.reload();
  await sees("3 h today");
  await press("Clock in");
  await sees(/Working since 11:00\sPM/);
  await page.clock.fastForward("30:00");
  await sees("3 h 30 min today");
  await page.clock.fastForward("45:00");
  await sees(/^15 min today/);
  await sees(/Working since \w+, \w+ \d+, 11:00\sPM/);
  await look(page, "clock-overnight");
  await press("I stopped earlier");
  await page.getByLabel("Stopped at").fill(`${hourOf(23, -2).slice(0, 14)}40`);
  await confirm("Stop the clock");
  await sees(/^0 min today/);
  await reconnect();
  await expect
    .poll(async () => (await office.ok("{ timeEntries { nodes { minutes } } }")).timeEntries.nodes)
    .toContainEqual({ minutes: 40 });
});

test("a crew mate's start leaves the way there to clock, and their completion tells of the running clock", async () => {
  const { office, field } = await app.company();
  const mate = await hire(office, { access: "FIELD", isAssignableToJob: true });
  const { visitId } = await book(office, field, "Rivera", hourOf(9));
  await visitStep(office, "moveVisit", visitId, { employeeIds: [field.id, mate.id] });
  await visitStep(mate, "startVisit", visitId);
  const { sees, press, follow } = await openPhone(app, field);
  await follow("Rivera");
  await press("On my way");
  await sees("Travelling since");
  await press("Work on this visit");
  await sees("Working since");
  await visitStep(mate, "completeVisit", visitId);
  await sees("This visit is over, and your clock still runs on it.");
});
