import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { basename, join, relative, sep } from "node:path";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { type BuildOptions, build, stop } from "esbuild";

export interface BuiltFile {
  body: Uint8Array;
  gzipped: Uint8Array;
  hash: string;
}

/** By their paths under /app/. */
export type Bundle = Map<string, BuiltFile>;

/** Builds the app in `folder` into memory. The same sources give the same bytes in every process. */
export async function bundleApp(folder: string): Promise<Bundle> {
  const bundle: Bundle = new Map();
  async function add(path: string, body: Uint8Array): Promise<void> {
    bundle.set(path, { body, gzipped: await promisify(gzip)(body), hash: hashOf(body) });
  }
  async function compile(entry: string, options: BuildOptions): Promise<void> {
    const { outputFiles } = await build({
      ...options,
      absWorkingDir: folder,
      entryPoints: [`./${entry}`],
      outdir: ".",
      write: false,
      bundle: true,
      minify: true,
      sourcemap: true,
      target: "es2022",
      conditions: ["fieldgraph-source", "module"],
      // esbuild reads no tsconfig.json under node_modules, so it is given none anywhere.
      tsconfigRaw: { compilerOptions: { jsx: "react-jsx", verbatimModuleSyntax: true } },
      logLevel: "silent",
    });
    for (const { path, contents } of outputFiles) await add(basename(path), contents);
  }

  try {
    const publicFolder = join(folder, "public");
    for (const path of await listFiles(publicFolder))
      await add(relative(publicFolder, path).replaceAll(sep, "/"), await readFile(path));
    await add("index.html", await readFile(join(folder, "index.html")));
    await compile("main.tsx", { format: "esm" });
    if (existsSync(join(folder, "service-worker.ts"))) {
      const all = hashOf([...bundle].map(([path, { hash }]) => path + hash).join());
      await compile("service-worker.ts", { define: { BUILD: JSON.stringify(all) } });
    }
    return bundle;
  } finally {
    // Its process would idle beside the server for good.
    await stop();
  }
}

/** Differs once a file in these folders has been written, added or removed. */
export async function stampOf(folders: string[]): Promise<string> {
  const paths = (await Promise.all(folders.map(listFiles))).flat();
  const times = await Promise.all(paths.map((path) => stat(path).catch(() => undefined)));
  return paths.map((path, index) => path + times[index]?.ctimeMs).join();
}

async function listFiles(folder: string): Promise<string[]> {
  if (!existsSync(folder)) return [];
  return (await readdir(folder, { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
    .sort();
}

function hashOf(content: Uint8Array | string): string {
  return createHash("sha256").update(content).digest("hex").slice(0, 16);
}
