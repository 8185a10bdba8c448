import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { describeProblem } from "../../errors";
import { familyOf, propertyOf } from "../../sql/names";
import {
  addColumn,
  addIndex,
  dropPlainUniques,
  inherits,
  manageGeneratedColumn,
  manageLiveIndexes,
  notesAbout,
  type BuiltMapping,
} from "../../typeorm";
import type { Marker, Table } from "../model";
import { nearestNote, notesOf } from "./notes";

type Columns = ColumnMetadata[];

interface LiveKey {
  readonly columns: Columns;
  readonly name?: string;
}

/** Where there are no partial indexes: 1 while the row is live, else null, which no unique index counts. */
const LIVE_FLAG = "keepsakeLive";

const namesOf = (columns: readonly ColumnMetadata[]): string =>
  String(columns.map((column) => column.databaseName).sort());

/** Adds the table's `@UniqueLive` indexes, and gives their columns. */
export function applyLiveKeys(mapping: BuiltMapping, table: Table): Columns[] {
  const { entity, marker } = table;
  const declared = declaredKeys(mapping, table);
  if (!marker) return [];
  // An owned one-to-one that is replaced keeps its key.
  const implied = table.parents.flatMap(({ relation, ownsChildren, columns }) =>
    ownsChildren && relation?.isOneToOne && !columns.every((column) => column.isPrimary)
      ? [{ columns: [...columns] }]
      : [],
  );
  const keys = [
    ...new Map<string, LiveKey>([...implied, ...declared].map((key) => [namesOf(key.columns), key])).values(),
  ];

  if (keys.length === 0) return [];

  manageLiveIndexes(entity);
  for (const { columns } of keys) if (!isConstrainedTo(table, columns)) dropPlainUniques(entity, columns);
  const flag = dialectOf(entity.connection).partialIndexes ? undefined : addLiveFlag(entity, marker);
  for (const { columns, name } of keys) {
    if (flag) addIndex(entity, [...columns, flag], { name, unique: true });
    else addIndex(entity, columns, { name, unique: true, where: marker.liveSql(undefined) });
  }
  return keys.map(({ columns }) => columns);
}

/** The database wants the columns that a foreign key points to unique among all rows. */
function isConstrainedTo({ children, junctions }: Table, columns: Columns): boolean {
  return [...children, ...junctions].some(
    ({ constrained, referenced }) => constrained && namesOf(referenced) === namesOf(columns),
  );
}

function addLiveFlag(entity: EntityMetadata, marker: Marker): ColumnMetadata {
  const asExpression = `CASE WHEN ${marker.liveSql(undefined)} THEN 1 END`;
  return manageGeneratedColumn(
    addColumn(entity, LIVE_FLAG, { type: "tinyint", asExpression, generatedType: "VIRTUAL" }, true),
  );
}

function declaredKeys(mapping: BuiltMapping, { entity, marker }: Table): LiveKey[] {
  const notes = notesAbout(mapping.notes, entity);
  return notesOf(notes, "unique-live").flatMap((note) => {
    const { properties, name } = note.declaration;
    const report = (cause: string, fix: string, property?: string): never[] => {
      mapping.report({ entity: entity.name, property, cause, fix });
      return [];
    };
    if (!Array.isArray(properties) || properties.length === 0)
      return report("@UniqueLive names no property", 'Give a list, as in @UniqueLive(["email"])');
    // A marker that was refused has been reported.
    if (!marker && !nearestNote(notesOf(notes, "soft-delete"), entity.target))
      return report(
        "@UniqueLive is on an entity that has no marker",
        "Add @SoftDelete(), or use @Unique",
        String(properties[0]),
      );

    const onEntity = familyOf(entity).some(({ target }) => inherits(target, note.target));
    const prefixes = onEntity
      ? [""]
      : entity.allEmbeddeds
          .filter(({ type }) => inherits(type, note.target))
          .map(({ propertyPath }) => `${propertyPath}.`);
    return prefixes.flatMap((prefix) => {
      const parts = (properties as string[]).map((property) => {
        const path = prefix + property;
        const columns = entity.findRelationWithPropertyPath(path)?.isManyToMany
          ? []
          : entity.findColumnsWithPropertyPath(path);
        return columns.length > 0
          ? columns
          : report(
              "@UniqueLive names a property that is not a column",
              "Name columns, or relations that hold a key",
              path,
            );
      });
      return parts.every((columns) => columns.length > 0) ? [{ columns: parts.flat(), name }] : [];
    });
  });
}

/** The unique keys that a deleted row goes on holding. */
function blockedKeys({ entity, marker, stamp, children }: Table): Columns[] {
  const keys = [...entity.uniques, ...entity.indices.filter((index) => index.isUnique && !index.where)].map(
    ({ columns }) => columns,
  );
  const isExempt = (column: ColumnMetadata): boolean =>
    column === marker?.column || column === stamp || column.propertyName === LIVE_FLAG || column.isGenerated;
  // A key that others point to has to stay unique among all rows.
  const isReferenced = (columns: Columns): boolean =>
    children.some(({ referenced }) => namesOf(referenced) === namesOf(columns));
  const blocked = keys.filter(
    (columns) => columns.length > 0 && !columns.some(isExempt) && !isReferenced(columns),
  );
  return [...new Map(blocked.map((columns) => [namesOf(columns), columns])).values()];
}

export function warnOfBlockedKeys(table: Table): void {
  const { name: entity, connection } = table.entity;
  for (const columns of blockedKeys(table)) {
    const properties = [...new Set(columns.map(propertyOf))];
    const fix = `Use @UniqueLive(${JSON.stringify(properties)}) to free it`;
    connection.logger.log(
      "warn",
      describeProblem({
        entity,
        property: properties.join(", "),
        cause: "a deleted row keeps this unique value taken",
        fix,
      }),
    );
  }
}
