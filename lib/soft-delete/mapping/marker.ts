import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { KeepsakeError } from "../../errors";
import { holdsInstant } from "../../time";
import { addColumn, assignmentsSql, skipReload } from "../../typeorm";
import type { BuiltMapping } from "../../typeorm";
import type { SoftDeleteOptions } from "../declarations";
import type { DeletionTime, Marker, Table } from "../model";
import { isTimeValue, strategyOf, type MarkerDeclaration } from "./columns";
import { timeMarker } from "./time-marker";
import { storedValues, valueMarker } from "./value-marker";

type Reject = (cause: string, fix: string, property?: string) => undefined;

const STRATEGIES = ["TIMESTAMP", "DELETED", "ACTIVE"];

/** Gives the table its marker, or reports why it cannot have one. */
export function applyMarker(mapping: BuiltMapping, table: Table, declaration: MarkerDeclaration): void {
  const { entity } = table;
  const { options, property, deletedBy, added } = declaration;
  const reject: Reject = (cause, fix, at = property) =>
    void mapping.report({ entity: entity.name, property: at, cause, fix });

  const column = entity.findColumnWithPropertyPathStrict(property);
  if (!STRATEGIES.includes(strategyOf(options)))
    return reject(`"${options.strategy}" is not a strategy`, `Use one of ${STRATEGIES.join(", ")}`);
  if (!column || column.isVirtualProperty || column.isPrimary || column.asExpression) {
    return reject(
      "the marker is not a column that can be written",
      "Name a plain column of the entity or of an embedded",
    );
  }
  if (
    options.column !== undefined &&
    options.column !== column.databaseName &&
    options.column !== column.givenDatabaseName
  ) {
    reject(
      `the property is mapped to "${column.databaseName}", not to "${options.column}"`,
      "Leave out the column option",
    );
  }
  if (entity.deleteDateColumn && entity.deleteDateColumn !== column) {
    reject(
      `@DeleteDateColumn ${entity.deleteDateColumn.propertyPath} would be a second marker`,
      "Use it as the marker, or make it a plain column",
    );
  }

  table.marker = holdsInstant(column)
    ? checkedTimeMarker(column, options, reject)
    : checkedValueMarker(column, options, reject);
  if (added) skipReload(entity, column);

  table.deletedBy = deletedBy ? entity.findColumnWithPropertyPath(deletedBy) : undefined;
  if (deletedBy && !table.deletedBy?.isNullable)
    reject("deletedBy needs a nullable column, since a restore clears it", "Add nullable: true", deletedBy);

  const { set } = options;
  if (!set) return;
  table.set = typeof set === "function" ? (set as () => object) : () => set;
  if (typeof set !== "function") checkAssignments(table, set, column, reject);
}

function checkAssignments({ entity }: Table, set: object, marker: ColumnMetadata, reject: Reject): void {
  if (marker.getEntityValue(set) !== undefined)
    return reject("the set option assigns the marker itself", "Use the values option");
  try {
    assignmentsSql(entity, set);
  } catch (error) {
    reject(
      `the set option cannot be applied: ${(error as Error).message.replace(/\.$/, "")}`,
      "Give values as for repository.update",
    );
  }
}

function checkedTimeMarker(
  column: ColumnMetadata,
  options: SoftDeleteOptions,
  reject: Reject,
): Marker | undefined {
  const sentinel = options.values?.live ?? null;
  if (options.strategy && options.strategy !== "TIMESTAMP")
    return reject(`a time cannot be a ${options.strategy} flag`, "Use the TIMESTAMP strategy");
  if (options.previous)
    return reject("a timestamp has no status to remember", "Leave out the previous option");
  if (sentinel === null && !column.isNullable) {
    return reject(
      "a NOT NULL timestamp cannot be null for live rows",
      "Add nullable: true, or give a sentinel in values: { live }",
    );
  }
  if (sentinel !== null && !isTimeValue(sentinel))
    return reject("values.live is not a time", "Give a DateTime, a Date or ISO text");
  try {
    return timeMarker(column, sentinel as DeletionTime | null);
  } catch (error) {
    if (!(error instanceof KeepsakeError)) throw error;
    return reject(`values.live is refused: ${error.problem.cause}`, error.problem.fix);
  }
}

function checkedValueMarker(
  column: ColumnMetadata,
  options: SoftDeleteOptions,
  reject: Reject,
): Marker | undefined {
  const strategy = strategyOf(options);
  if (strategy === "TIMESTAMP" && options.values?.deleted === undefined) {
    return reject(
      "the marker's column does not hold a time",
      'Use the "DELETED" or "ACTIVE" strategy, or give values: { deleted, live }',
    );
  }
  const { deleted, live } = options.values ?? {
    deleted: strategy === "DELETED",
    live: strategy !== "DELETED",
  };
  const values = { deleted, live };
  const stored = deleted === undefined || live === undefined ? undefined : storedValues(column, values);
  if (
    !stored ||
    stored.deleted === stored.live ||
    Number.isNaN(stored.deleted) ||
    Number.isNaN(stored.live)
  ) {
    return reject(
      "the marker needs two different values that its column can hold",
      "Give values: { deleted, live }",
    );
  }
  if (!column.isNullable && (stored.deleted === null || stored.live === null))
    return reject("one of the values is null", "Add nullable: true");

  const members = column.enum?.map(String);
  const stranger = [stored.deleted, stored.live].find(
    (value) => value !== null && members?.includes(String(value)) === false,
  );
  if (stranger !== undefined)
    return reject(
      `"${stranger}" is not a member of the enum`,
      `Give values: { deleted, live } from ${members?.join(", ")}`,
    );
  if (members && members.length > 2 && options.previous === undefined) {
    return reject(
      "the enum has several live values, and a restore must choose one",
      "Set previous: true to remember it, or false to restore every row as values.live",
    );
  }
  const isFlag =
    options.previous === undefined && (options.strategy !== undefined || typeof deleted !== "string");
  return valueMarker(column, values, options.previous ? previousColumn(column) : undefined, isFlag);
}

function previousColumn(marker: ColumnMetadata): ColumnMetadata {
  const { entityMetadata: entity, propertyName, type, length, charset, collation } = marker;
  const property = `previous${propertyName[0]!.toUpperCase()}${propertyName.slice(1)}`;
  const options = marker.enum
    ? { type: "varchar" as const, length: 255 }
    : { type, length, charset, collation };
  return entity.findColumnWithPropertyPathStrict(property) ?? addColumn(entity, property, options, true);
}
