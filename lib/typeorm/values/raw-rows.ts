// Prepares raw rows for TypeORM to make entities of them.
import type { DataSource, EntityMetadata, ObjectLiteral } from "typeorm";
import { DriverUtils } from "typeorm/driver/DriverUtils";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { managedColumns, managedEntities, type ManagedEntity } from "../../policy/codec";
import { isAbsent } from "../../sql/stored-value";
import type { Builder } from "./builder";
import { isDateTimeType } from "./plain-dates";
import { RawValue } from "./raw-value";

export interface Selection {
  readonly selection: string;
  readonly aliasName?: string;
}

type Selecting = Builder & { readonly connection: DataSource };

function rawName(builder: Selecting, alias: string, column: ColumnMetadata): string {
  return DriverUtils.buildAlias(builder.connection.driver, undefined, alias, column.databaseName);
}

/** Applies `read` expressions, and selects a property's companion columns with it. */
export function completeSelections(
  builder: Selecting,
  given: readonly Selection[],
  alias: string,
  forEntities: boolean,
  entity: ManagedEntity,
): readonly Selection[] {
  const sqlOf = (column: ColumnMetadata): string =>
    `${builder.escape(alias)}.${builder.escape(column.databaseName)}`;

  let selections = given;
  for (const { column, codec, companions } of entity.columns) {
    const select = codec.sql?.select;
    if (!select && companions.length === 0) continue;
    const sql = sqlOf(column);
    if (!selections.some(({ selection }) => selection === sql)) continue;
    if (select)
      selections = selections.map((item) =>
        item.selection === sql ? { ...item, selection: select(sql, column) } : item,
      );

    for (const companion of forEntities ? companions : []) {
      const aliasName = rawName(builder, alias, companion);
      if (selections.some((item) => item.aliasName === aliasName)) continue;
      selections = [...selections, { selection: sqlOf(companion), aliasName }];
    }
  }
  return selections;
}

function managedAliases(builder: Selecting): [alias: string, entity: ManagedEntity][] {
  const found: [string, ManagedEntity][] = [];
  for (const alias of builder.expressionMap.aliases) {
    const entity = alias.hasMetadata ? managedEntities.get(alias.metadata) : undefined;
    if (entity) found.push([alias.name, entity]);
  }
  return found;
}

export function hasComputedColumns({ tableType, columns }: EntityMetadata): boolean {
  return tableType === "view" || columns.some(({ isVirtualProperty }) => isVirtualProperty);
}

const dateNeeds = new WeakMap<EntityMetadata, boolean>();

/** Whether a column of the entity may be hydrated from the driver's `Date`. */
function needsDates(metadata: EntityMetadata): boolean {
  let needs = dateNeeds.get(metadata);
  if (needs === undefined) {
    needs = metadata.columns.some((column) => {
      const codec = managedColumns.get(column)?.codec;
      if (codec && !codec.readsOnce) return false;
      const isUntyped = codec?.sql?.select || column.isVirtualProperty || metadata.tableType === "view";
      return isUntyped || column.type === "date" || isDateTimeType(column);
    });
    dateNeeds.set(metadata, needs);
  }
  return needs;
}

/** The names in a raw row of the columns whose codecs read a date from its text. */
export function dateNames(builder: Selecting): Set<string> | "all" {
  const { aliases } = builder.expressionMap;
  if (aliases.every((alias) => alias.hasMetadata && !needsDates(alias.metadata))) return "all";
  const names = new Set<string>();
  for (const [alias, { columns }] of managedAliases(builder)) {
    for (const { column, codec } of columns) {
      if (!codec.readsOnce) names.add(rawName(builder, alias, column));
    }
  }
  return names;
}

/** The names in a raw row of TypeORM's own date-and-time columns. */
export function plainDateNames(builder: Selecting): Set<string> {
  return new Set(
    builder.expressionMap.aliases.flatMap((alias) =>
      (alias.hasMetadata ? alias.metadata.columns : [])
        .filter((column) => isDateTimeType(column) && !managedColumns.has(column))
        .map((column) => rawName(builder, alias.name, column)),
    ),
  );
}

/** If the rows are `disposable`, a value takes the place of its value at once: a large load then holds less. */
export function addRawValues(
  builder: Selecting,
  rows: ObjectLiteral[],
  disposable: boolean,
): ObjectLiteral[] {
  // Joins repeat a row, of which only the first is hydrated.
  const readsEarly = disposable && builder.expressionMap.joinAttributes.length === 0;
  const fields = managedAliases(builder).flatMap(([alias, { wrapped, keys }]) =>
    wrapped.map(({ column, codec, companions }) => {
      const [first, second] = companions.map((companion) => rawName(builder, alias, companion));
      return {
        name: rawName(builder, alias, column),
        first,
        second,
        codec,
        readsNow: readsEarly && !keys.has(column),
      };
    }),
  );
  // Row by row, since a large result does not fit the processor's cache.
  for (const row of rows) {
    for (const { name, first, second, codec, readsNow } of fields) {
      const raw: unknown = row[name];
      if (isAbsent(raw)) continue;
      const offset: unknown = first && row[first];
      const zone: unknown = second && row[second];
      row[name] = readsNow ? codec.read(raw, offset, zone) : new RawValue(raw, offset, zone);
      if (readsNow && second) row[second] = undefined;
    }
  }
  return rows;
}

export function removeRawValues(builder: Selecting, rows: ObjectLiteral[]): void {
  for (const [alias, { wrapped }] of managedAliases(builder)) {
    for (const { column } of wrapped) {
      const name = rawName(builder, alias, column);
      for (const row of rows) {
        const value: unknown = row[name];
        if (value instanceof RawValue) row[name] = value.raw;
      }
    }
  }
}
