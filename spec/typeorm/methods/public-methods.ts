import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";

/** The public methods of one of the installed TypeORM's classes. Only its declaration file tells them from the rest. */
export function publicMethods(path: string): string[] {
  const file = join(dirname(require.resolve("typeorm")), `${path}.d.ts`);
  const source = ts.createSourceFile(file, readFileSync(file, "utf8"), ts.ScriptTarget.Latest);
  const methods = source.statements
    .filter(ts.isClassDeclaration)
    .flatMap(({ members }) => members.filter(ts.isMethodDeclaration))
    .filter(
      (method) => !(ts.getCombinedModifierFlags(method) & ts.ModifierFlags.NonPublicAccessibilityModifier),
    );
  return [...new Set(methods.map((method) => method.name.getText(source)))];
}
