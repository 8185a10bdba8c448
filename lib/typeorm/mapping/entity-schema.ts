import { EntitySchema, getMetadataArgsStorage, InstanceChecker } from "typeorm";
import type { ColumnOptions, EntitySchemaOptions } from "typeorm";
import type { ColumnMetadataArgs } from "typeorm/metadata-args/ColumnMetadataArgs";
import { MappingError, type MappingProblem } from "../../errors";
import { carrierOf } from "./declarations";

/**
 * Applies the pack's decorators to an `EntitySchema`, without decorator syntax. As a decorator does, it changes what it
 * is given. It returns that schema, or a schema of those options.
 *
 * @example
 * const Team = decorate(
 *   { name: "Team", columns: { id: { type: "integer", primary: true }, name: { type: "varchar" } } },
 *   [SoftDelete(), UniqueLive(["name"])],
 *   { kickoff: [ZonedDateTimeColumn({ storage: "COLUMN" })] },
 * );
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- As `new EntitySchema()`.
export function decorate<Entity = any>(
  schema: EntitySchema<Entity> | EntitySchemaOptions<NoInfer<Entity>>,
  onEntity: readonly ClassDecorator[],
  onProperties: { readonly [Property in keyof NoInfer<Entity>]?: readonly PropertyDecorator[] } = {},
): EntitySchema<Entity> {
  const isSchema = InstanceChecker.isEntitySchema(schema);
  const options = (isSchema ? schema.options : schema) as EntitySchemaOptions<Entity>;
  if (typeof options !== "object" || typeof options?.name !== "string") {
    throw new MappingError({
      cause: "decorate was not given a schema with a name",
      fix: "Pass an EntitySchema, or its options",
    });
  }

  const columns: Record<string, ColumnOptions> = {};
  const notes: Record<string, ColumnOptions> = {};
  const taken = new Set(Object.keys({ ...options.columns, ...options.relations, ...options.embeddeds }));
  const problems: MappingProblem[] = [];
  for (const [property, decorators] of [[undefined, onEntity] as const, ...Object.entries(onProperties)]) {
    const report = (cause: string, fix: string): void =>
      void problems.push({ entity: options.name, property, cause, fix });
    if (!Array.isArray(decorators)) {
      report(
        "the decorators are not a list",
        "Write decorate(schema, [SoftDelete()], { at: [InstantColumn()] })",
      );
      continue;
    }

    for (const decorator of decorators) {
      const column = declaredBy(decorator, property);
      if (!column) {
        report(
          `the list holds something that is not one of the pack's ${property ? "property" : "entity"} decorators`,
          `Call it, as in ${property ? "InstantColumn()" : "SoftDelete()"}, and write TypeORM's own as options of the schema`,
        );
      } else if (taken.has(column.propertyName)) {
        report("the property is mapped twice", "Keep one column decorator, and give it the column's options");
      } else {
        taken.add(column.propertyName);
        (carrierOf(column.options)?.note ? notes : columns)[column.propertyName] = column.options;
      }
    }
  }

  const [first, ...others] = problems;
  if (first) throw new MappingError(first, ...others);
  // A new object, since schemas share their columns. Notes go first, to win over those copied from a base schema.
  options.columns = { ...notes, ...options.columns, ...columns };
  return isSchema ? schema : new EntitySchema(options);
}

/** Each of our decorators leaves one column in TypeORM's storage. This takes it back out, with all else that was left. */
function declaredBy(decorator: unknown, property: string | undefined): ColumnMetadataArgs | undefined {
  const storage = getMetadataArgsStorage();
  const lists = Object.values(storage).filter((list): list is unknown[] => Array.isArray(list));
  const lengths = lists.map((list) => list.length);
  const columnsBefore = storage.columns.length;
  const scratch = class {};
  try {
    const run = decorator as (target: object, property?: string) => unknown;
    run(property === undefined ? scratch : scratch.prototype, property);
    const [column, ...others] = storage.columns.slice(columnsBefore);
    return column?.target === scratch && others.length === 0 && carrierOf(column.options)
      ? column
      : undefined;
  } catch {
    // Ours never throw when they are applied.
    return undefined;
  } finally {
    lists.forEach((list, index) => list.splice(lengths[index]!));
  }
}
