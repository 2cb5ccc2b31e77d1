import { expect, test } from "vitest";
import { addTemplate } from "../../support/checklists.ts";
import { addItem } from "../../support/work.ts";
import { openPhone, timeZone } from "./phone.ts";
import { look, startApp } from "./support.ts";

const app = await startApp({ timeZone });

test("one browser books a visit, another does it offline, and the first sees the hours and takes the payment", async () => {
  const { office, field } = await app.company();
  await addItem(office, { itemName: "Air filter", unitPrice: "19.99" });
  await addTemplate(office, [["TICK", "Gas is off", { isRequired: true }]]);
  const desk = await app.signIn(office, "/board");
  const dialog = desk.getByRole("dialog");
  const press = (name, within = desk) => within.getByRole("button", { name, exact: true }).click();
  const region = (name) => desk.getByRole("region", { name, exact: true });
  const phone = await openPhone(app, field);

  await press("Book a visit");
  await press("New customer");
  await dialog.getByLabel("First name").fill("Ana");
  await dialog.getByLabel("Last name").fill("Rivera");
  await dialog.getByLabel("Street address").fill("12 Elm Street");
  await press("Add customer");
  await dialog.getByLabel("What is the job?").fill("No heat");
  await dialog.getByLabel("Start").fill("10:00");
  await dialog.getByLabel("Eli Tech").check();
  await press("Book");
  await desk.getByRole("button", { name: "No heat" }).waitFor();
  await desk.getByRole("link", { name: "Jobs" }).click();
  await desk.getByRole("link", { name: "#1 No heat" }).click();
  await region("Next step").getByText("The work is booked").waitFor();

  await phone.sees("Ana Rivera");
  phone.network.cut();
  const finish = Date.now();
  const minutesAgo = (minutes) => phone.page.clock.setFixedTime(finish - minutes * 60_000);
  await minutesAgo(110);
  await phone.follow("Ana Rivera");
  await phone.press("On my way");
  await phone.sees("Travelling since");
  await minutesAgo(90);
  await phone.press("Start visit");
  await phone.press("Add a checklist");
  await phone.press("Furnace check");
  await phone.page.getByLabel("Gas is off").click();
  await phone.sees("1 of 1");
  await phone.photo("Add photos");
  await phone.page.getByRole("img", { name: "Photo 1", exact: true }).waitFor();

  await phone.page.reload();
  await phone.sees("Working since");
  await minutesAgo(0);
  await phone.press("Add a line");
  await phone.page.getByLabel("Work or part").fill("filt");
  await phone.press("Air filter");
  await phone.page.getByLabel("Quantity").fill("2");
  await phone.confirm("Add line");
  await phone.press("Add a line");
  await phone.page.getByLabel("Work or part").fill("Cleaned the burner");
  await phone.confirm("Add line");
  await phone.page.getByLabel("New note").fill("Needs a new flue next year.");
  await phone.press("Add note");
  await phone.press("Get a signature");
  await phone.page.getByLabel("Signer's name").fill("Ana Rivera");
  await phone.draw();
  await phone.confirm("Save signature");
  await phone.page.getByRole("img", { name: "Signature", exact: true }).waitFor();
  await phone.press("Complete visit");
  await phone.press("Yes, complete");
  await phone.sees("Off the clock");

  const stored = async () =>
    (
      await app.server.sql(`select
        array(select status::text from fg.visit) as visits,
        array(select kind || ' ' || minutes from fg.time_entry order by started_at) as hours,
        array(select job_item_name::text from fg.job_item order by line_number) as lines,
        array(select name::text from fg.checklist) as checklists,
        array(select is_ticked from fg.checklist_answer) as answers,
        array(select kind::text from fg.attachment order by kind) as files,
        array(select body::text from fg.note) as notes,
        array(select total_amount::numeric(9, 2)::text from fg.invoice) as invoices,
        array(select amount::numeric(9, 2)::text from fg.payment) as payments`)
    )[0];
  expect(Object.values(await stored()).flat()).toEqual(["SCHEDULED"]);

  await phone.page.clock.setSystemTime(Date.now());
  await phone.reconnect();
  await phone.sees("All sent");

  // The office's page has stood open all along.
  await region("Next step").getByText("The work is done").waitFor();
  await region("Visits").getByRole("heading", { name: "Hours 1 h 50 min" }).waitFor();
  await region("Notes").getByText("Needs a new flue next year.").waitFor();
  await desk.getByText("Signed by Ana Rivera").waitFor();
  await desk.getByRole("img", { name: "Signature" }).waitFor();
  await look(desk, "day-done", { fullPage: true });
  const [report] = await Promise.all([desk.waitForEvent("download"), press("Report PDF")]);
  expect(report.suggestedFilename()).toBe("report-1.pdf");

  await press("Edit Cleaned the burner");
  await dialog.getByLabel("Unit price").fill("120");
  await press("Save");
  await press("Issue the invoice");
  await press("Issue for $159.98");
  await press("Record a payment");
  await press("Record");
  await region("Next step").getByText("Paid. Nothing is left to do.").waitFor();
  await desk.getByRole("link", { name: "Timesheets" }).click();
  await desk.getByRole("button", { name: "Eli Tech, week: 1:50", exact: true }).waitFor();

  expect(await stored()).toEqual({
    visits: ["COMPLETED"],
    hours: ["TRAVEL 20", "WORK 90"],
    lines: ["Air filter", "Cleaned the burner"],
    checklists: ["Furnace check"],
    answers: [true],
    files: ["PHOTO", "SIGNATURE"],
    notes: ["Needs a new flue next year."],
    invoices: ["159.98"],
    payments: ["159.98"],
  });
});
