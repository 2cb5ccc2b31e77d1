import { packagePath } from "../../platform/package.ts";
import { appRoute } from "./serve.ts";

export default appRoute(packagePath("examples", "app"), packagePath("src", "client"));
