import { ApiError } from "../../platform/errors.ts";
import { packagePath } from "../../platform/package.ts";
import { defineRoute, perServer } from "../../platform/routes/route.ts";
import { sendFramed } from "./frame.ts";

const manualOf = perServer(async () => (await import("./manual.ts")).readManual(packagePath()));

export default defineRoute({
  method: "GET",
  path: "/manual{/*file}",
  gate: "none",
  async run({ req, res }, { services }) {
    if (!services.config.manual)
      throw new ApiError("NOT_FOUND", "The manual is off. FIELDGRAPH_MANUAL=on turns it on.");
    const path = (req.params.file as string[] | undefined)?.filter(Boolean).join("/");
    // Its pages link to each other relative to themselves.
    if (!path && !req.path.endsWith("/")) return res.redirect("manual/");
    const file = (await manualOf(services)).get(path || "README.md")?.();
    if (!file)
      throw new ApiError("NOT_FOUND", "The manual has no such page. It starts at /manual/.");
    sendFramed(res, file.type, file.body);
  },
});
