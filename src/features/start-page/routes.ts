import { nothingHere } from "../../platform/errors.ts";
import { defineRoute, perServer } from "../../platform/routes/route.ts";
import { wantsDemo, workingDemoEmails } from "../demo/logins.ts";
import { sendFramed } from "../manual/frame.ts";
import { startPage } from "./page.ts";

const keptMs = 10_000;

// Anyone may ask for this page, and checking a password is slow on purpose.
const demoEmailsOf = perServer((services) => {
  let last: { at: number; emails: Promise<string[]> } | undefined;
  return (): Promise<string[]> => {
    if (!last || Date.now() - last.at > keptMs)
      last = { at: Date.now(), emails: workingDemoEmails(services).catch(() => []) };
    return last.emails;
  };
});

/** For a person who opens the bare address. A program gets NOT_FOUND there. */
export default defineRoute({
  method: "GET",
  path: "/",
  gate: "none",
  async run({ req, res }, { services }) {
    const { config } = services;
    res.vary("accept");
    if (req.accepts("json", "html") !== "html") throw nothingHere();
    const emails = !config.production && wantsDemo(config) ? await demoEmailsOf(services)() : [];
    sendFramed(res, "html", startPage(config, emails));
  },
});
