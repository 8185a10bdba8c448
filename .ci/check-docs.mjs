// Type-checks the ts blocks of the pages given, or of README.md and docs/. CONTRIBUTING.md has the rules.
// Each block becomes a module that imports the names which it uses and does not declare.
import { readdirSync, readFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import ts from "typescript";

const root = resolve(import.meta.dirname, "..");
const SHARED = [
  join(root, ".ci/docs-context.ts"),
  ...["typeorm-keepsake", "typeorm-keepsake/nestjs", "typeorm", "luxon"],
  ...["@nestjs/common", "@nestjs/core", "@nestjs/typeorm"],
];
const options = {
  strict: true,
  target: ts.ScriptTarget.ES2023,
  lib: ["lib.es2023.d.ts"],
  module: ts.ModuleKind.Preserve,
  types: ["node"],
  typeRoots: [join(root, "node_modules/@types")],
  experimentalDecorators: true,
  useDefineForClassFields: false,
  allowImportingTsExtensions: true,
  noEmit: true,
  paths: {
    "typeorm-keepsake": [join(root, "lib/index.ts")],
    "typeorm-keepsake/nestjs": [join(root, "lib/nestjs/index.ts")],
  },
};

const parse = (text) => ts.createSourceFile("block.ts", text, options.target);
const sources = new Map();
const host = ts.createCompilerHost(options);
const { getSourceFile, fileExists } = host;
host.fileExists = (file) => sources.has(file) || fileExists(file);
host.getSourceFile = (file, ...rest) =>
  sources.get(file) ?? sources.set(file, getSourceFile(file, ...rest)).get(file);

function addModule(file, text) {
  sources.set(file, ts.createSourceFile(file, text, options.target));
  return file;
}

/** For each name, the first of SHARED that exports it. */
function sharedNames() {
  const file = addModule(
    join(root, "shared.ts"),
    SHARED.map((name) => `import {} from ${JSON.stringify(name)};`).join(""),
  );
  const checker = ts.createProgram([file], options, host).getTypeChecker();
  const modules = sources.get(file).statements.map(({ moduleSpecifier }) => moduleSpecifier);
  return new Map(
    modules.toReversed().flatMap((specifier) => {
      const module = checker.getSymbolAtLocation(specifier);
      return module ? checker.getExportsOfModule(module).map(({ name }) => [name, specifier.text]) : [];
    }),
  );
}

function declaredNames(node) {
  if (ts.isIdentifier(node)) return [node.text];
  const parts =
    node.name && !ts.isImportClause(node)
      ? [node.name]
      : [
          node.importClause,
          node.namedBindings,
          node.name,
          ...(node.declarationList?.declarations ?? node.elements ?? []),
        ];
  return parts.filter(Boolean).flatMap(declaredNames);
}

function usedNames(node, names = new Set()) {
  if (ts.isIdentifier(node)) names.add(node.text);
  ts.forEachChild(node, (child) => void usedNames(child, names));
  return names;
}

function blocksOf(page) {
  const markdown = readFileSync(page, "utf8");
  const pattern = /^[ >]*```(?:ts|typescript)\b.*\r?\n([^]*?)^[ >]*```|<!-- ts\s([^]*?)-->/gm;
  return [...markdown.matchAll(pattern)].map(({ 1: shown, 2: hidden, index }) => {
    const line = markdown.slice(0, index).split("\n").length;
    const code = (shown ?? hidden).replace(/^ *> ?/gm, "");
    const asMembers = `abstract class $ {${code}}`;
    const isMembers =
      parse(code).parseDiagnostics.length > 0 && parse(asMembers).parseDiagnostics.length === 0;
    // Padded, so that errors have the page's line numbers.
    const text = "\n".repeat(line) + (isMembers ? asMembers : code);
    const source = parse(text);
    const declared = new Set(
      source.statements.filter((node) => !ts.isModuleDeclaration(node)).flatMap(declaredNames),
    );
    const augments = source.statements.some(ts.isModuleDeclaration);
    return {
      page,
      file: `${page}.${line}.ts`,
      hidden: !shown,
      text,
      declared,
      used: usedNames(source),
      augments,
    };
  });
}

function link(blocks, shared) {
  for (const [index, block] of blocks.entries()) {
    const earlier = blocks.slice(0, index).filter(({ hidden }) => !hidden && !block.hidden);
    const near = [...earlier.toReversed(), ...blocks.filter(({ hidden }) => hidden)];
    const imports = [...block.used].flatMap((name) => {
      if (block.declared.has(name)) return [];
      const from = (shared.has(name) ? near : [...near, ...blocks]).find(({ declared }) =>
        declared.has(name),
      );
      block.augments ||= from?.augments;
      if (from) return `import { $${name} as ${name} } from ${JSON.stringify(from.file)};`;
      return shared.has(name) ? `import { ${name} } from ${JSON.stringify(shared.get(name))};` : [];
    });
    const exports = [...block.declared].map((name) => `${name} as $${name}`);
    addModule(block.file, `${block.text}\n${imports.join("")} export { ${exports.join()} };`);
  }
  return blocks;
}

function errorsIn(blocks) {
  const program = ts.createProgram(
    blocks.map(({ file }) => file),
    options,
    host,
  );
  return blocks.flatMap(({ page, file }) => {
    const source = program.getSourceFile(file);
    const syntax = program.getSyntacticDiagnostics(source);
    return (syntax.length > 0 ? syntax.slice(0, 1) : program.getSemanticDiagnostics(source))
      .map(({ start, messageText }) => {
        const { line } = source.getLineAndCharacterOfPosition(start);
        return `${relative(root, page)}:${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, "\n")}`;
      })
      .filter((error) => !error.includes(": Cannot find module '."));
  });
}

const given = process.argv.slice(2).map((page) => resolve(page));
const manual = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
const pages =
  given.length > 0 ? given : [join(root, "README.md"), ...manual.map((name) => join(root, "docs", name))];
const shared = sharedNames();
const blocks = pages.flatMap((page) => link(blocksOf(page), shared));
// `declare module` changes types for a whole program, so such a block gets one of its own.
const programs = [
  blocks.filter(({ augments }) => !augments),
  ...blocks.filter(({ augments }) => augments).map((block) => [block]),
];
const errors = programs.flatMap(errorsIn);

for (const error of errors) console.error(error);
console.log(`${blocks.length} blocks in ${pages.length} pages, ${errors.length} errors`);
process.exitCode = errors.length > 0 || (blocks.length === 0 && given.length === 0) ? 1 : 0;
