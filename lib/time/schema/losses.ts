// Looks for rows whose instant a conversion would change.
import type { Query } from "../../dialect/contracts/purge";
import { LAST_YEAR, type Meaning } from "../../dialect/contracts/schema";
import { columnSql, tableSql } from "../../sql/names";
import { wallAt } from "../clock/offsets";
import { wallText } from "../clock/wall-text";
import type { Form } from "./form";
import { shiftCommand, type Evidence } from "./source";
import { isSameZone, offsetsAhead, repeatedIn, zoneText } from "./zone-steps";

export async function checkValues(
  query: Query,
  evidence: Evidence,
  source: Form,
  meaning: Meaning,
): Promise<void> {
  const { column, mapped, target, reject } = evidence;
  if (source.holds === "time" || source.holds === "timetz") return;
  const { schema, dialect } = mapped.site;
  const clock = schema.clockOf(columnSql(column), meaning);
  const hasRows = async (ranges: readonly (readonly [string, string])[]): Promise<boolean> => {
    const where = ranges.map(([start, end]) => `${clock} >= '${start}' AND ${clock} < '${end}'`).join(" OR ");
    return (
      where !== "" &&
      (await query(`SELECT 1 FROM ${tableSql(column.entityMetadata)} WHERE ${where} LIMIT 1`)).length > 0
    );
  };

  if (dialect.sessionRange && target.holds === "instant" && source.holds !== "instant") {
    const textAt = (millis: number): string => wallText({ millis: wallAt(source.zone, millis), micros: 0 });
    const [first, last] = dialect.sessionRange;
    const outside = [
      ["0001-01-01", textAt(first)],
      [textAt(last + 1), "9999-12-31 23:59:59.999999"],
    ] as const;
    if (await hasRows(outside))
      reject(
        "a row holds a time outside the range of TIMESTAMP, 1970 to January 2038",
        'Leave out type: "timestamp"',
      );
  }
  if (isSameZone(source.zone, target.zone)) return;

  if (mapped.declared.overlap !== "allow" && (await hasRows(repeatedIn(source.zone, target.zone)))) {
    reject(
      `a row holds an instant whose wall time ${zoneText(target.zone)} shows twice, and would be read as the earlier one`,
      'Store the column in UTC, or accept the loss with overlap: "allow"',
    );
  }

  const changing = [source.zone, target.zone].find((zone) => offsetsAhead(zone, 1).changes.length > 0);
  // The year 9999 is for "never".
  if (
    changing &&
    !schema.knowsZones &&
    (await hasRows([[`${LAST_YEAR}-01-01 00:00:00`, "9999-01-01 00:00:00"]]))
  ) {
    reject(
      `a row holds a time after ${LAST_YEAR - 1}, and a migration knows the clock changes of ${changing.name} only until then`,
      `Run ${shiftCommand(column, zoneText(source.zone))} first, or keep the column's zone`,
    );
  }
}
