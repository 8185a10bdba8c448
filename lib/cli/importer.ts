// Imports a project's own JavaScript or TypeScript file.
import { readFileSync } from "node:fs";
import { createRequire, register } from "node:module";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { importFile } from "../typeorm";
import {
  findAbove,
  transpileByLibrary,
  transpileByProgram,
  type Compiler,
  type Transpile,
} from "./transpile";

const IMPORT = "typeorm-keepsake.import";

/** Hands each TypeScript module to the main thread's jiti, so that a class is the same however it is reached. */
const ESM_HOOKS = `export async function load(url, context, next) {
  if (!/^file:.*[.][cm]?ts$/.test(url)) return next(url, context);
  const source = "export default await globalThis[Symbol.for('${IMPORT}')](import.meta.url)";
  return { format: "module", source, shortCircuit: true };
}`;

/**
 * Gives the exports of a JavaScript or TypeScript file. The compiler stays hooked into the process, for the entities
 * that TypeORM finds by pattern. The project's own ts-node comes first: it knows the types of `@Column()` properties.
 */
export async function importProjectFile(file: string): Promise<unknown> {
  const hasLoader =
    require.extensions[".ts"] !== undefined || /--(experimental-)?loader/.test(startOptions());
  if (!/\.[cm]?ts$/.test(file) || hasLoader) return importFile(file);

  const projectRequire = createRequire(file);
  if (!canResolve(projectRequire, "typescript"))
    throw new Error(`${file} is TypeScript. Install typescript in its project, or give the compiled file.`);
  const compiler = projectRequire("typescript") as Compiler;
  // From version 7 on it is no library, and so of no use to ts-node either.
  if (typeof compiler.transpileModule !== "function") {
    const tsc = join(dirname(projectRequire.resolve("typescript/package.json")), "bin/tsc");
    return importWithJiti(file, transpileByProgram(tsc, file));
  }
  if (!canResolve(projectRequire, "ts-node")) return importWithJiti(file, transpileByLibrary(compiler, file));
  if (isEsm(file)) register("ts-node/esm", pathToFileURL(file));
  else (projectRequire("ts-node") as { register(): unknown }).register();
  return importFile(file);
}

async function importWithJiti(file: string, transpile: Transpile): Promise<unknown> {
  const { createJiti } = await import("jiti");
  // Its cache of compiled files would hold any password that the source has.
  const plain = createJiti(file, { fsCache: false });
  const jiti = createJiti(file, {
    fsCache: false,
    tsconfigPaths: true,
    transform(given) {
      const source = given.ts ? transpile(given.source, given.filename!) : given.source;
      return { code: plain.transform({ ...given, source, ts: false }) };
    },
  });
  for (const extension of [".ts", ".cts", ".mts"]) {
    require.extensions[extension] = (module, path) => {
      module.exports = jiti(path) as unknown;
    };
  }
  // One at a time: jiti would run a file twice if two imports of it overlapped.
  let last: Promise<unknown> = Promise.resolve();
  Object.assign(globalThis, {
    [Symbol.for(IMPORT)]: (url: string) => (last = last.then(() => jiti.import(url))),
  });
  if (isEsm(file)) register(`data:text/javascript,${encodeURIComponent(ESM_HOOKS)}`);
  const exported = await jiti.import<object>(file);
  // jiti's wrapper would pass for its own default export.
  return Object.hasOwn(exported, "default") ? { ...exported } : exported;
}

function startOptions(): string {
  return [...process.execArgv, process.env.NODE_OPTIONS].join(" ");
}

function canResolve({ resolve }: NodeJS.Require, name: string): boolean {
  try {
    return Boolean(resolve(name));
  } catch {
    return false;
  }
}

function isEsm(file: string): boolean {
  if (/\.[cm]ts$/.test(file)) return file.endsWith(".mts");
  const manifest = findAbove(file, "package.json");
  return (
    manifest !== undefined &&
    (JSON.parse(readFileSync(manifest, "utf8")) as { type?: string }).type === "module"
  );
}
