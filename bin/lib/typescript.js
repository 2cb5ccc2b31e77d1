// The package ships its TypeScript as it is, so no install needs a build. Node strips types by
// itself everywhere but under node_modules, and this does it there.
import { readFileSync } from "node:fs";
import module from "node:module";

const ROOT = new URL("../..", import.meta.url).href;

module.registerHooks({
  // So that a team's extension finds this copy, also when it is installed globally.
  resolve: (specifier, context, next) =>
    next(specifier === "fieldgraph" ? `${ROOT}src/index.ts` : specifier, context),
  load(url, context, next) {
    if (!(url.startsWith(ROOT) && url.endsWith(".ts") && ROOT.includes("/node_modules/")))
      return next(url, context);
    // Node's warning that this is experimental is nothing that an operator could act on.
    const { emitWarning } = process;
    process.emitWarning = () => {};
    try {
      return {
        format: "module",
        source: module.stripTypeScriptTypes(readFileSync(new URL(url), "utf8")),
        shortCircuit: true,
      };
    } finally {
      process.emitWarning = emitWarning;
    }
  },
});
