import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { packagePath } from "../src/package.ts";

/** One migration for each folder of db/fixtures, by file name, as `graphile-migrate commit` writes them. */
export async function buildMigrations(): Promise<Map<string, string>> {
  const fixtures = packagePath("db", "fixtures");
  const migrations = new Map<string, string>();
  let previous = "";
  for (const folder of (await readdir(fixtures)).sort()) {
    const parts: string[] = [];
    for (const file of (await readdir(join(fixtures, folder))).sort()) {
      const sql = await readFile(join(fixtures, folder, file), "utf8");
      parts.push(
        `--! Included ${folder}/${file}\n${sql.trim()}\n--! EndIncluded ${folder}/${file}`,
      );
    }
    if (parts.length === 0) continue;
    const body = parts.join("\n\n");
    const hash = `sha1:${createHash("sha1")
      .update(`${`${previous}\n${body}`.trim()}\n`)
      .digest("hex")}`;
    const domain = folder.replace(/^\d+-/, "");
    migrations.set(
      `${String(migrations.size + 1).padStart(6, "0")}-${domain}.sql`,
      `--! Previous: ${previous || "-"}\n--! Hash: ${hash}\n--! Message: ${domain}\n\n${body}\n`,
    );
    previous = hash;
  }
  return migrations;
}
