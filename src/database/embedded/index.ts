export { type EmbeddedDatabase, type EmbeddedOptions, openEmbeddedDatabase } from "./open.ts";
