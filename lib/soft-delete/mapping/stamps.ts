import { rowDialect } from "../../dialect/rows";
import type { BuiltMapping } from "../../typeorm/mapping";
import { addColumn, addIndex } from "../../typeorm/rows/schema";
import { isTextColumn } from "../../typeorm/rows/sql/where";
import { STAMP_LENGTH } from "../deletion-id";
import { softlyOwned } from "../model";
import type { Edge, Table } from "../model";

const PROPERTY = "deletionId";

const cascades = ({ action, parent, child }: Edge): boolean =>
  action === "CASCADE" && Boolean(parent.marker && child.marker);

function isInCascade(table: Table): boolean {
  const isOwned = table.pointers.some((pointer) => pointer.source.owns.includes(pointer));
  // A row that a cascade took may have to wait for this parent, and come back with it.
  const isWaitedFor = table.children.some(
    ({ action, child }) => action === "RESTRICT" && child.parents.some(cascades),
  );
  const hasOwner = table.parents.some((edge) => cascades(edge) || edge.ownsChildren);
  return hasOwner || table.children.some(cascades) || softlyOwned(table).length > 0 || isOwned || isWaitedFor;
}

/** Gives a soft-deletable table its indexed `deletionId`, unless it needs or wants none. */
export function applyStamp(mapping: BuiltMapping, table: Table, wanted: boolean | undefined): void {
  const { entity } = table;
  if (!(wanted ?? isInCascade(table))) return;

  const mapped = entity.findColumnWithPropertyPathStrict(PROPERTY);
  if (
    mapped &&
    !(isTextColumn(mapped) && mapped.isNullable && Number(mapped.length || STAMP_LENGTH) >= STAMP_LENGTH)
  ) {
    const fix = `Map it as a nullable varchar of length ${STAMP_LENGTH}, or leave it to @SoftDelete`;
    mapping.report({
      entity: entity.name,
      property: PROPERTY,
      cause: "the column cannot hold a deletion id",
      fix,
    });
  }
  if (mapped) mapped.isUpdate = false;
  table.stamp =
    mapped ??
    addColumn(
      entity,
      PROPERTY,
      { type: "varchar", length: STAMP_LENGTH, ...rowDialect(entity.connection).idCollation },
      false,
    );
  addIndex(entity, [table.stamp], {});
}
