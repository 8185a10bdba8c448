import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { DataSource } from "typeorm";
import { MappingError } from "../errors";

/** Our builders extend the classes of the TypeORM that we load, and our decorators write to its storage. */
export function requireOneTypeorm(dataSource: DataSource): void {
  const given: object = dataSource;
  if (given instanceof DataSource) return;
  const [ours, theirs] = [
    (type: unknown) => type === DataSource,
    (type: unknown) => isInstance(given, type),
  ].map(copyWith);
  // The same release loaded twice, as test runners and bundlers do, has the same internals.
  if (ours && ours.version === theirs?.version) return;
  if (!ours && !theirs) return;
  const name = (copy: Copy | undefined): string =>
    copy ? `${copy.version} in ${copy.folder}` : "another copy";
  throw new MappingError({
    cause: `there are two copies of TypeORM: the DataSource is from ${name(theirs)}, and typeorm-keepsake loads ${name(ours)}`,
    fix: 'Keep one copy: "npm ls typeorm" shows who brings each, and "npm dedupe" or "overrides" joins them',
  });
}

interface Copy {
  readonly folder: string;
  readonly version: string;
}

function isInstance(value: object, type: unknown): boolean {
  return typeof type === "function" && value instanceof type;
}

/** The installed package whose DataSource class this is. Undefined in a bundle. */
function copyWith(matches: (type: unknown) => boolean): Copy | undefined {
  try {
    for (const [file, module] of Object.entries(require.cache)) {
      if (!/data-source[\\/]DataSource\.js$/.test(file)) continue;
      if (!matches((module?.exports as { DataSource?: unknown }).DataSource)) continue;
      const folder = dirname(dirname(file));
      const { version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8")) as Copy;
      return { folder, version };
    }
  } catch {
    // There is no module cache, or no manifest.
  }
  return undefined;
}
