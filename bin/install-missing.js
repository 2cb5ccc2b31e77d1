// Runs before `npm test`, which then finds Node 24 in node_modules/.bin by itself.
import { installMissing } from "./lib/install.js";
import { chooseNode } from "./lib/node-version.js";
import { fail } from "./lib/processes.js";

await installMissing({ needsDev: true }).then(chooseNode).catch(fail);
