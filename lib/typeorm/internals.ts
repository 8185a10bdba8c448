import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { MappingError } from "../errors";

/** Fails at start-up, rather than leaking or losing rows later, when TypeORM has renamed a method that we extend. */
export function requireInternals(owner: object, label: string, names: readonly string[]): void {
  const missing = names.filter((name) => typeof Reflect.get(owner, name) !== "function");
  if (missing.length > 0) throw missingInternals(missing.map((name) => `${label}.${name}`));
}

export function missingInternals(names: readonly string[]): MappingError {
  return new MappingError({
    cause: `TypeORM ${typeormVersion()} has no ${names.join(", ")}`,
    fix: "Use a TypeORM version within the peer range of typeorm-keepsake",
  });
}

function typeormVersion(): string {
  try {
    const manifest = readFileSync(join(dirname(require.resolve("typeorm")), "package.json"), "utf8");
    return (JSON.parse(manifest) as { version: string }).version;
  } catch {
    return "(bundled, version unknown)";
  }
}
