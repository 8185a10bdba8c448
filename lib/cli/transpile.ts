import type { Jiti, TransformOptions, TransformResult } from "jiti" with { "resolution-mode": "import" };
import type TypeScript from "typescript";

export type Compiler = typeof TypeScript;

/**
 * A transform for jiti, whose own cannot compile decorated properties. The project's compiler takes one file at a time
 * to JavaScript, and `plain` does the rest.
 */
export function transformWith(
  ts: Compiler,
  file: string,
  plain: Jiti,
): (given: TransformOptions) => TransformResult {
  const path = ts.findConfigFile(file, (name) => ts.sys.fileExists(name));
  const host = { ...ts.sys, readDirectory: () => [], onUnRecoverableConfigFileDiagnostic: () => undefined };
  const project =
    path === undefined ? undefined : ts.getParsedCommandLineOfConfigFile(path, {}, host)?.options;
  const compilerOptions: TypeScript.CompilerOptions = {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ESNext,
    experimentalDecorators: true,
    emitDecoratorMetadata: project?.emitDecoratorMetadata ?? true,
    useDefineForClassFields: project?.useDefineForClassFields ?? false,
    strictNullChecks: project?.strictNullChecks ?? project?.strict ?? false,
  };

  return (given) => {
    const fileName = given.filename?.replace(/\.[cm]ts$/, ".ts");
    const source = given.ts
      ? ts.transpileModule(given.source, { compilerOptions, fileName }).outputText
      : given.source;
    return { code: plain.transform({ ...given, source, ts: false }) };
  };
}
