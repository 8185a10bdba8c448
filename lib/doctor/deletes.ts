// Checks of what a delete would miss or destroy.
import type { Query } from "../dialect/contracts/purge";
import { CHILD, PARENT } from "../soft-delete/cascade/sql";
import { holdsColumns, isUnique, keySql } from "../soft-delete/edges";
import { tableOf } from "../soft-delete/model";
import { allOf, tableSql, unless } from "../sql/names";
import { counted, type Finding } from "./finding";
import { linksOf, markerOf } from "./outline";
import { columnNamed, hasColumns, propertiesOf, sameColumns, sameName } from "./schema";
import type { StoredIndex, StoredTable } from "./schema";

export function blockedUniques({ entity, indexes }: StoredTable, all: readonly StoredTable[]): Finding[] {
  const marker = markerOf(entity);
  if (!marker) return [];
  const pointedTo = all.flatMap((table) => linksOf(table.entity)).filter(({ parent }) => parent === entity);
  const name = marker.column.databaseName.replace(/\W/g, "\\$&");
  const isExempt = ({ columns, text }: StoredIndex): boolean =>
    new RegExp(`(?<!\\w)${name}(?!\\w)`, "i").test(text) ||
    columns.some((column) => columnNamed(entity, column)?.isGenerated) ||
    entity.primaryColumns.every(({ databaseName }) =>
      columns.some((column) => sameName(column, databaseName)),
    ) ||
    // A key that others point to has to stay unique among all rows.
    pointedTo.some(({ referenced }) => sameColumns(columns, referenced));

  return indexes
    .filter((index) => index.isUnique && !index.isPrimary && !isExempt(index))
    .map((index) => {
      const properties = propertiesOf(entity, index.columns);
      const unique = `${tableOf(entity)?.marker ? "" : "@SoftDelete() and "}@UniqueLive(${JSON.stringify(properties)})`;
      return {
        check: "blocked-unique",
        entity: entity.name,
        property: properties.join(", ") || undefined,
        cause: `a deleted row keeps its value in the unique index ${index.name}, so no new row can take it`,
        fix: index.columns.includes(null)
          ? "Limit the index to live rows"
          : `Replace the index with ${unique}, and migrate`,
      };
    });
}

export function physicalCascades({ entity, cascades }: StoredTable, all: readonly StoredTable[]): Finding[] {
  if (!markerOf(entity)) return [];
  return cascades.flatMap(({ target, columns }): Finding[] => {
    const link = linksOf(entity).find((each) => sameColumns(columns, each.columns));
    const parent = link?.parent ?? all.find((table) => sameName(table.entity.tableName, target))?.entity;
    // The pack never sends a DELETE for such a parent.
    if (link?.action === "DELETE" || (parent && tableOf(parent)?.marker)) return [];
    return [
      {
        check: "physical-cascade",
        entity: entity.name,
        property: propertiesOf(entity, columns).join(", "),
        cause: `the foreign key says ON DELETE CASCADE, so a delete in ${target} physically removes these soft-deletable rows`,
        fix: `${parent ? `Add @SoftDelete() to ${parent.name}, or change` : "Change"} the key to ON DELETE RESTRICT`,
      },
    ];
  });
}

export function unindexedKeys(table: StoredTable): Finding[] {
  const { entity, indexes, cascades } = table;
  const mapped = linksOf(entity)
    .filter(({ action, columns }) => action !== "KEEP" && hasColumns(table, columns))
    .map(({ columns }) => columns.map((column) => column.databaseName));
  const keys = [...mapped, ...cascades.map(({ columns }) => columns)];
  const isIndexed = (key: readonly string[]): boolean =>
    indexes.some(
      ({ columns, isPartial }) =>
        !isPartial &&
        key.every((name) => columns.slice(0, key.length).some((column) => sameName(column, name))),
    );

  const unindexed = keys.filter((key) => !isIndexed(key)).map((key) => propertiesOf(entity, key).join(", "));
  return [...new Set(unindexed)].map((property) => ({
    check: "unindexed-key",
    entity: entity.name,
    property,
    cause: `no index starts with this key, so each delete of a parent reads all of ${entity.tableName}`,
    fix: "Add @Index() on it, and migrate",
  }));
}

export async function liveUnderDeleted(
  query: Query,
  table: StoredTable,
  all: readonly StoredTable[],
): Promise<Finding[]> {
  const { entity } = table;
  const own = markerOf(entity);
  const findings: Finding[] = [];
  for (const link of linksOf(entity)) {
    const { parent, action, property } = link;
    const above = markerOf(parent);
    if (!above || (action !== "CASCADE" && action !== "RESTRICT")) continue;
    const parentTable = all.find((each) => each.entity === parent);
    if (!hasColumns(parentTable, [above.column, ...link.referenced])) continue;
    if (!hasColumns(table, [...link.columns, ...holdsColumns(link), ...(own ? [own.column] : [])])) continue;

    const hasParent = (state: string): string =>
      `EXISTS (SELECT 1 FROM ${tableSql(parent)} ${PARENT} WHERE ${keySql(link, CHILD, PARENT)} AND ${state})`;
    // Not `strandedSql`: the marker may be TypeORM's own.
    const stranded = allOf([
      hasParent(unless(above.liveSql(PARENT))),
      !isUnique(link) && `NOT ${hasParent(above.liveSql(PARENT))}`,
    ])!;
    const [found] = await query<{ count: unknown }>(
      `SELECT COUNT(*) AS count FROM ${tableSql(entity)} ${CHILD} WHERE ${own?.liveSql(CHILD) ?? "1 = 1"} AND ${stranded}`,
    );
    const rows = Number(found!.count);
    if (rows === 0) continue;
    findings.push({
      check: "live-under-deleted",
      entity: entity.name,
      property,
      cause: `this ${action} relation has ${counted(rows, "live row")} under a deleted ${parent.name}`,
      fix:
        action === "CASCADE" && tableOf(entity)?.marker && tableOf(parent)?.marker
          ? `Run keepsake repair to delete them with their ${parent.name}, or move them`
          : `Delete or move those rows, or restore their ${parent.name}`,
      rows,
    });
  }
  return findings;
}
