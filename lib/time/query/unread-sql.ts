// Views and virtual columns are SQL that an entity's times come out of. Start-up names those that we cannot put right.
import type { DataSource, EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { MappingProblem } from "../../errors";
import { managedColumns } from "../../policy/codec";
import { probeAtStartUp } from "../../policy/risks";
import { subjectOf, tableSql } from "../../sql/names";
import { isDateTimeType } from "../../typeorm";
import { leadOf, within, type Operand } from "./operands";
import type { Statements } from "./statements";

/** Undefined if neither the mapping nor the compiler has said. */
function isDate(column: ColumnMetadata): boolean | undefined {
  const reflect = Reflect as { getMetadata?(key: string, target: unknown, property: string): unknown };
  const { target, propertyName } = column;
  if (column.type) return isDateTimeType(column);
  const type =
    typeof target === "function"
      ? reflect.getMetadata?.("design:type", target.prototype, propertyName)
      : undefined;
  return type === undefined || type === Object ? undefined : type === Date;
}

export function warnOfUnreadSql(
  dataSource: DataSource,
  entities: readonly EntityMetadata[],
  statements: Statements,
): void {
  const computed = entities.filter(
    ({ tableType, columns }) => tableType === "view" || columns.some((column) => column.isVirtualProperty),
  );
  if (!statements.mayMisread || computed.length === 0) return;
  // A view's builder needs the DataSource to have its metadata.
  probeAtStartUp(dataSource, "mapping", async () =>
    computed.flatMap((entity) =>
      entity.tableType === "view" ? viewProblems(entity, statements) : virtualProblems(entity, statements),
    ),
  );
}

const CAUSE = "may be read in the pinned zone from a column that holds another, and then be hours off";

function isVeiled(operands: readonly Operand[] | undefined, statements: Statements): boolean {
  if (!operands || leadOf(operands)) return false;
  return operands.some(
    (each) =>
      each.way === "unknown" &&
      within(each).some((inner) => inner.kind === "column" && statements.isMisread(inner.target)),
  );
}

function viewProblems(view: EntityMetadata, statements: Statements): MappingProblem[] {
  const reading = statements.tables.readView(view);
  const unread = view.columns.filter((column) => {
    if (managedColumns.has(column) || isDate(column) === false) return false;
    const source = reading?.columns.find(
      ({ name }) => name?.toLowerCase() === column.databaseName.toLowerCase(),
    );
    return source ? isVeiled(source.operands, statements) : true;
  });
  const problems = unread.map((column) => ({
    ...subjectOf(column),
    cause: `the view's SQL does not show which column this comes from. If it is a time, it ${CAUSE}`,
    fix: "Map a time with the decorator of the column that it comes from, such as @InstantColumn()",
  }));
  if (!reading?.needsRewrite) return problems;
  const cause = "the view compares times that are in different zones, such as NOW() and a UTC column";
  return [
    ...problems,
    { entity: view.name, cause, fix: "Convert them in its SQL, as with UTC_TIMESTAMP(6)" },
  ];
}

function virtualProblems(entity: EntityMetadata, statements: Statements): MappingProblem[] {
  const alias = entity.connection.driver.escape("row");
  return entity.columns
    .filter((column) => {
      if (!column.query || managedColumns.has(column) || isDate(column) === false) return false;
      const { columns } = statements.tables.read(
        `SELECT (${column.query(alias)}) FROM ${tableSql(entity)} ${alias}`,
      );
      return isVeiled(columns[0]?.operands, statements);
    })
    .map((column) => ({
      ...subjectOf(column),
      cause: `its query passes a time through SQL whose meaning is not known, so the result ${CAUSE}`,
      fix: "Select the column itself, or its MIN or MAX, or end the query in CONVERT_TZ to the pinned zone",
    }));
}
