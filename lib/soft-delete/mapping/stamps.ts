import { dialectOf } from "../../dialect";
import { addColumn, addIndex, isTextColumn, keepInPlace, type BuiltMapping } from "../../typeorm";
import { STAMP_LENGTH } from "../deletion-id";
import { isGuarded, ownershipsOf, softlyOwned, type Edge, type Table } from "../model";

const PROPERTY = "deletionId";

const cascades = ({ action, parent, child }: Edge): boolean =>
  action === "CASCADE" && Boolean(parent.marker && child.marker);

function isInCascade(table: Table): boolean {
  const isOwned = ownershipsOf(table).length > 0;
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
  for (const column of [table.marker?.column, table.deletedBy]) keepInPlace(column);
  if (!(wanted ?? isInCascade(table))) return;

  const { idCollation, keyShareLock } = dialectOf(entity.connection);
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
    mapped ?? addColumn(entity, PROPERTY, { type: "varchar", length: STAMP_LENGTH, ...idCollation }, false);
  keepInPlace(table.stamp);

  // PostgreSQL takes an UPDATE of a column of a unique index for a change of key, and a key-share lock conflicts with
  // only those. So writers of children can hold off the parent's deletion without holding off its other updates.
  table.keyLock = table.children.some(isGuarded) ? keyShareLock : undefined;
  if (table.keyLock) addIndex(entity, [table.stamp, ...entity.primaryColumns], { unique: true });
  else addIndex(entity, [table.stamp], {});
}
