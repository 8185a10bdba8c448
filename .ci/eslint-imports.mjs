// ESLint rules for the imports of lib/. Type imports count, which the usual plugins skip when they look for circles.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import ts from "typescript";

const LIB = join(import.meta.dirname, "../lib");

const nameOf = (file) => relative(LIB, file).split(sep).join("/").replace(/\.ts$/, "");
const folderOf = (file) => nameOf(file).split("/")[0];

function targetOf(file, specifier) {
  if (!specifier.startsWith(".")) return undefined;
  const base = resolve(dirname(file), specifier.replace(/\.js$/, ""));
  return [`${base}.ts`, join(base, "index.ts")].find((candidate) => existsSync(candidate));
}

const known = new Map();

function importsOf(file) {
  if (!known.has(file)) {
    const { importedFiles } = ts.preProcessFile(readFileSync(file, "utf8"), true, true);
    known.set(
      file,
      importedFiles.flatMap(({ fileName }) => targetOf(file, fileName) ?? []),
    );
  }
  return known.get(file);
}

function routeBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const route = routeBetween(next, to, seen);
    if (route) return [from, ...route];
  }
  return undefined;
}

/** A rule that reports what `complain(file, target, options)` says of each import. */
const importRule = (complain) => ({
  meta: { type: "problem", schema: false },
  create(context) {
    const check = ({ source }) => {
      const target = typeof source?.value === "string" && targetOf(context.filename, source.value);
      const message = target && complain(context.filename, target, context.options[0]);
      if (message) context.report({ node: source, message });
    };
    return { "ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration": check };
  },
});

export default {
  rules: {
    order: importRule((file, target, layers) => {
      const [own, other] = [folderOf(file), folderOf(target)];
      const depthOf = (folder) => layers.findIndex((row) => row.includes(folder));
      if (depthOf(own) < 0) return `lib/${own} has no place among the layers in eslint.config.mjs.`;
      if (own === other || depthOf(own) < depthOf(other)) return undefined;
      return `Imports in lib/ run one way: ${layers.map((row) => row.join(", ")).join(" -> ")}.`;
    }),
    "one-door": importRule((file, target, folder) => {
      const isInside = folderOf(target) === folder && nameOf(target) !== `${folder}/index`;
      return isInside && folderOf(file) !== folder && `Import it from lib/${folder}/index.ts.`;
    }),
    "no-circle": importRule((file, target) => {
      const route = routeBetween(target, file);
      return route && `Import circle: ${[file, ...route].map(nameOf).join(" -> ")}.`;
    }),
  },
};
