// What shiftTimes and reanchorTimes are told.
import type { DataSource, EntityTarget, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { OptionTypes } from "../../check-options";
import { InvalidValueError } from "../../errors";
import { refusal, type Refuse } from "../clock/parse";
import { sessionOf } from "../install";

/** How far a rewrite of a column has got. */
export interface RewriteProgress {
  /** The rows that this call has rewritten so far. */
  readonly done: number;
  /** The rows that it found to rewrite. */
  readonly total: number;
}

/** The options that `shiftTimes` and `reanchorTimes` share. */
export interface RewriteOptions {
  /** Rows per transaction. The default is 1,000. */
  readonly batchSize?: number;
  /** Makes the same checks, gives the same result, and writes nothing. */
  readonly dryRun?: boolean;
  /** Called, and awaited, after each batch. */
  readonly onProgress?: (progress: RewriteProgress) => unknown;
  /** Ends the call after the current batch. It then resolves with what it has done. */
  readonly signal?: AbortSignal;
}

/** The result of `shiftTimes` and `reanchorTimes`. */
export interface Rewritten {
  /** The rows that this call rewrote. */
  readonly rows: number;
}

/** A property of the entity, or a path into an embedded. */
export type PropertyPath<Entity> = Extract<keyof Entity, string> | `${string}.${string}`;

export const OPTION_TYPES: OptionTypes = {
  batchSize: "number",
  dryRun: "boolean",
  onProgress: "function",
  signal: "object",
};

export function columnNamed(
  dataSource: DataSource,
  target: EntityTarget<ObjectLiteral>,
  property: string,
): { column: ColumnMetadata; refuse: Refuse } {
  sessionOf(dataSource);
  if (!dataSource.hasMetadata(target)) {
    const name = typeof target === "function" ? target.name : typeof target === "string" ? target : undefined;
    throw new InvalidValueError(
      { entity: name },
      "it is not an entity of this DataSource",
      "Name one, after initialize()",
    );
  }
  const entity = dataSource.getMetadata(target);
  const refuse: Refuse = refusal({ entity: entity.name, property });
  const column = entity.findColumnWithPropertyPathStrict(property);
  if (!column || column.isVirtualProperty || column.asExpression || entity.tableType === "view")
    refuse("it is not a column that can be written", "Name a column's property");
  return { column, refuse };
}
