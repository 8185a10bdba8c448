// Compares each managed column with the real one.
import type { DataSource, EntityMetadata, TableColumn } from "typeorm";
import { rootOf, subjectOf } from "../sql/names";
import { mappedTimeOf, realDigits } from "../time/schema/form";
import { compareColumns } from "../typeorm";
import type { Finding } from "./finding";

type Compared = Awaited<ReturnType<typeof compareColumns>>[number];

const MIGRATE = "Generate and run a migration, which changes the column in place and keeps its values";

export async function mismatchedColumns(
  dataSource: DataSource,
  entities: readonly EntityMetadata[],
): Promise<Map<EntityMetadata, Finding[]>> {
  const findings = new Map(entities.map((entity) => [entity, [] as Finding[]]));
  for (const compared of await compareColumns(dataSource, entities)) {
    const { column, real } = compared;
    const problem = real && problemOf(compared, real);
    if (problem)
      findings
        .get(rootOf(column.entityMetadata))!
        .push({ check: "column-mismatch", ...subjectOf(column), ...problem });
  }
  return findings;
}

function problemOf(compared: Compared, real: TableColumn): Pick<Finding, "cause" | "fix"> | undefined {
  const { column, plan, refusal, wanted, differs } = compared;
  if (refusal) return refusal;
  const mapped = mappedTimeOf(column);
  const digits = mapped && !mapped.statesPrecision && !mapped.declared.epoch ? realDigits(real, mapped) : 0;
  const hasMoreDigits = digits > (mapped?.layout.digits ?? digits);
  const state = `Write precision: ${digits}`;

  const { from, to } = plan.conversion ?? {};
  const describe = (each: TableColumn): string =>
    [
      column.entityMetadata.connection.driver.createFullType(each),
      each.isNullable ? "NULL" : "NOT NULL",
      each.default !== undefined && `DEFAULT ${String(each.default)}`,
      each.onUpdate && `ON UPDATE ${each.onUpdate}`,
    ]
      .filter(Boolean)
      .join(" ");
  const [has, needs] = [describe(real), describe(wanted)];
  const clauses = [
    (differs || from) && has !== needs && `the column is ${has}, and the mapping needs ${needs}`,
    from &&
      to &&
      from.holds === to.holds &&
      from.zone.name !== to.zone.name &&
      `its values are wall time in ${from.zone.name}, which the mapping would read as ${to.zone.name}`,
    from?.unit && to?.unit && from.unit !== to.unit && "its values are in the other unit of Unix time",
  ].filter(Boolean);
  if (clauses.length > 0) {
    const fix = hasMoreDigits ? `${state}. ${MIGRATE}` : MIGRATE;
    return {
      cause: clauses.join("; "),
      fix: `${fix}. A decorator with the column's own type, precision and zone needs none`,
    };
  }
  return hasMoreDigits
    ? {
        cause: `the column keeps ${digits} digits of a second, and the mapping writes and compares only 3`,
        fix: state,
      }
    : undefined;
}
