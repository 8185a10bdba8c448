// Takes TypeScript to JavaScript with the project's own compiler. jiti's cannot compile decorated properties.
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, parse, relative, resolve } from "node:path";
import type TypeScript from "typescript";

export type Compiler = typeof TypeScript;
export type Transpile = (source: string, file: string) => string;

interface ProjectOptions {
  readonly emitDecoratorMetadata?: boolean;
  readonly useDefineForClassFields?: boolean;
  readonly strictNullChecks?: boolean;
  readonly strict?: boolean;
}

/** Only what changes an entity's mapping is taken from the project. */
function decoratorOptions(project: ProjectOptions | undefined): Record<string, boolean> {
  return {
    experimentalDecorators: true,
    emitDecoratorMetadata: project?.emitDecoratorMetadata ?? true,
    useDefineForClassFields: project?.useDefineForClassFields ?? false,
    strictNullChecks: project?.strictNullChecks ?? project?.strict ?? false,
  };
}

/** For TypeScript 5 and 6, which are libraries. */
export function transpileByLibrary(ts: Compiler, entry: string): Transpile {
  const path = configOf(entry);
  const host = { ...ts.sys, readDirectory: () => [], onUnRecoverableConfigFileDiagnostic: () => undefined };
  const project =
    path === undefined ? undefined : ts.getParsedCommandLineOfConfigFile(path, {}, host)?.options;
  const compilerOptions = {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ESNext,
    ...decoratorOptions(project),
  };
  return (source, file) =>
    ts.transpileModule(source, { compilerOptions, fileName: file.replace(/\.[cm]ts$/, ".ts") }).outputText;
}

/** For TypeScript 7, which is a program. One run compiles the project's files, and one more each file outside it. */
export function transpileByProgram(tsc: string, entry: string): Transpile {
  const path = configOf(entry);
  const shown = path === undefined ? undefined : run(tsc, "--project", path, "--showConfig");
  if (shown && !shown.startsWith("{")) throw new Error(`TypeScript cannot read ${path}: ${shown}`);
  const project = JSON.parse(shown ?? "{}") as { compilerOptions?: ProjectOptions; files?: string[] };
  const options = decoratorOptions(project.compilerOptions);
  const files = (project.files ?? []).map((file) => resolve(dirname(path!), file));
  const { outputs } = emit(tsc, [entry, ...files.filter((file) => /\.[cm]?ts$/.test(file))], options);

  return (_source, given) => {
    const file = resolve(given);
    if (outputs.has(file)) return outputs.get(file)!;
    const alone = emit(tsc, [file], options);
    if (alone.outputs.has(file)) return alone.outputs.get(file)!;
    throw new Error(`TypeScript cannot compile ${file}: ${alone.printed}`);
  };
}

function emit(
  tsc: string,
  files: readonly string[],
  options: object,
): { outputs: Map<string, string>; printed: string } {
  // For its owner alone, and gone before any of it runs: the source may hold a password.
  const folder = mkdtempSync(join(tmpdir(), "keepsake-"));
  try {
    const [rootDir, outDir] = [parse(files[0]!).root, join(folder, "out")];
    const unchecked = { noCheck: true, noResolve: true, isolatedModules: true, types: [] };
    const compilerOptions = {
      ...options,
      ...unchecked,
      target: "es2022",
      module: "preserve",
      rootDir,
      outDir,
    };
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
    const printed = run(tsc, "--project", folder);
    const outputs = new Map<string, string>();
    for (const file of files) {
      const output = join(outDir, relative(rootDir, file)).replace(/ts$/, "js");
      if (existsSync(output)) outputs.set(file, readFileSync(output, "utf8"));
    }
    return { outputs, printed };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function run(tsc: string, ...args: string[]): string {
  const { stdout, stderr, error } = spawnSync(process.execPath, [tsc, ...args], {
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  if (error) throw error;
  return (stdout || stderr).trim();
}

/** The nearest file of that name, in the folder of `file` or above. */
export function findAbove(file: string, name: string): string | undefined {
  const folder = dirname(file);
  if (folder === file) return undefined;
  return existsSync(join(folder, name)) ? join(folder, name) : findAbove(folder, name);
}

function configOf(entry: string): string | undefined {
  return findAbove(entry, "tsconfig.json");
}
