import { DateTime } from "luxon";
import { startNetwork } from "../../client/support.ts";
import { addVisit } from "../../support/visits.ts";
import { zoneAt } from "../../support/zones.ts";
import { open } from "../browser/page.ts";
import { fillSignIn, phone } from "./support.ts";

/** The companies' zone. It is noon there, so the day does not end during a test, and no clock changes. */
export const timeZone = zoneAt(12);

/** An hour of the company's day, `days` from today. */
export const hourOf = (hour, days = 0) =>
  DateTime.now().setZone(timeZone).startOf("day").plus({ days }).set({ hour }).toISO();

export async function book(office, crew, name, start, more = {}) {
  const { customer = {}, job = {}, address = {}, ...visit } = more;
  const { id: customerId } = await office.create("customer", { lastName: name, ...customer });
  const { id: addressId } = await office.create("customerAddress", {
    customerId,
    addressOne: "12 Elm Street",
    city: "Austin",
    ...address,
  });
  const { id: jobId } = await office.create("job", {
    customerId,
    addressId,
    jobName: "Tune-up",
    ...job,
  });
  return { jobId, visitId: await addVisit(office, jobId, start, [crew.id], visit) };
}

/**
 * A technician's phone, signed in. Unlike the browser's own offline switch, cutting its `network` also
 * stops the service worker and the websocket.
 */
export async function openPhone(app, login, { expected = /^$/, ...options } = {}) {
  const network = await startNetwork(app.server);
  // A request that a sign-out overtook would be refused.
  let earlier = Promise.resolve();
  network.rule = ({ name, forward }) => {
    const answer = name === "SignOut" ? earlier.then(forward) : forward();
    earlier = Promise.allSettled([earlier, answer]);
    return answer;
  };
  const page = await open(`${network.url}/app/`, {
    ...phone,
    timezoneId: "Asia/Tokyo",
    expected: new RegExp(`net::ERR_|WebSocket|${expected.source}`),
    ...options,
  });
  await fillSignIn(page, login);
  const sees = (text) => page.getByText(text).first().waitFor();
  await sees("All sent");
  await page.waitForFunction(() => navigator.serviceWorker.controller);
  return {
    page,
    network,
    sees,
    press: (name) => page.getByRole("button", { name, exact: true }).click(),
    /** Presses the button that ends a dialog. Nothing behind it takes typing until it has closed. */
    async confirm(name) {
      await page.getByRole("dialog").getByRole("button", { name, exact: true }).click();
      await page.getByRole("dialog").waitFor({ state: "detached" });
    },
    /** The app goes to its first address only once the server has been told. */
    async signOut(name = "Sign out") {
      await page.getByRole("button", { name, exact: true }).click();
      await page.waitForURL(/#\/$/);
    },
    follow: (name) => page.getByRole("link", { name }).first().click(),
    async reconnect() {
      network.mend();
      await page.evaluate(() => dispatchEvent(new Event("online")));
    },
    /** As a camera gives it: 4,000 by 3,000. */
    async photo(label) {
      const base64 = await page.evaluate(() => {
        const canvas = Object.assign(document.createElement("canvas"), {
          width: 4000,
          height: 3000,
        });
        const context = canvas.getContext("2d");
        context.fillStyle = "steelblue";
        context.fillRect(0, 0, 4000, 3000);
        context.fillStyle = "orange";
        context.fillRect(1200, 800, 1600, 1400);
        return canvas.toDataURL("image/jpeg").split(",")[1];
      });
      const buffer = Buffer.from(base64, "base64");
      await page.getByLabel(label).setInputFiles({ name: "a.jpg", mimeType: "image/jpeg", buffer });
    },
    /** Draws on the open signature pad with a finger. */
    async draw() {
      const { x, y } = await page.getByRole("img", { name: "Sign here" }).boundingBox();
      const touch = await page.context().newCDPSession(page);
      const send = (type, touchPoints) =>
        touch.send("Input.dispatchTouchEvent", { type, touchPoints });
      for (let i = 0; i < 12; i++)
        await send(i ? "touchMove" : "touchStart", [
          { x: x + 30 + i * 20, y: y + 60 + (i % 3) * 25 },
        ]);
      await send("touchEnd", []);
    },
  };
}
