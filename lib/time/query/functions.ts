// What the functions of the three dialects do with the times that they are given.
import type { Expression } from "../../sql/syntax/expressions";
import { UTC, zoneNamed } from "../clock/zone-names";
import type { Frame } from "./frames";
import { ANYHOW, leadOf, WAYS, type Agreement, type Operand, type Way } from "./operands";
import { zoneTarget } from "./targets";

const named = (names: string): RegExp => new RegExp(`^(?:${names.split(" ").join("|")})$`);

/** Those whose result is one of their arguments, or of its kind, with the places of those arguments. */
const PASSING: readonly (readonly [RegExp, places?: readonly number[]])[] = [
  [named(String.raw`\(\) COALESCE IFNULL NULLIF GREATEST LEAST MIN MAX SUM AVG ARRAY VALUES`)],
  [named("ANY_VALUE FIRST_VALUE LAST_VALUE NTH_VALUE"), [0]],
  [/^::(?:DATETIME|TIMESTAMP|TIMESTAMP WITHOUT TIME ZONE|.* \[\])$/, [0]],
  [named("TSRANGE TSTZRANGE"), [0, 1]],
  [named("IF IIF"), [1, 2]],
  [named("LAG LEAD"), [0, 2]],
];
/** With the place of the time. */
const MOVING = new Map([
  ...["DATE_ADD", "DATE_SUB", "ADDDATE", "SUBDATE", "ADDTIME", "SUBTIME", "DATETIME", "TIMESTAMP"].map(
    (name) => [name, 0] as const,
  ),
  ["TIMESTAMPADD", 2],
]);
const LISTING = named("ANY ALL SOME UNNEST");
const NOW = named("NOW CURRENT_TIMESTAMP LOCALTIMESTAMP LOCALTIME");
const TODAY = named("CURDATE CURRENT_DATE");
const IN_SESSION = named(
  "SYSDATE CLOCK_TIMESTAMP STATEMENT_TIMESTAMP TRANSACTION_TIMESTAMP FROM_UNIXTIME TO_TIMESTAMP",
);
const IN_UTC = named("UTC_TIMESTAMP UTC_DATE");
const DIFFERENCE = named("TIMESTAMPDIFF TIMEDIFF AGE");
const DAY = named("DATE ::DATE LAST_DAY DATE_TRUNC DATE_FORMAT STRFTIME");
const PART = named(
  "YEAR QUARTER MONTH WEEK YEARWEEK DAY DAYOFMONTH DAYOFWEEK DAYOFYEAR WEEKDAY HOUR TIME ::TIME TO_DAYS TO_CHAR EXTRACT DATE_PART",
);
const TEXT =
  /^(?:\|\||[-#]>>?|::(?:CHAR|TEXT|VARCHAR|JSON).*|CONCAT.*|.*JSON.*|SUBSTR.*|LEFT|RIGHT|REPLACE|LOWER|UPPER|TRIM)$/;
const SQLITE_DATE = named("DATE TIME DATETIME STRFTIME JULIANDAY UNIXEPOCH");

export function through(way: Way, operands: readonly Operand[]): Operand[] {
  return operands.map((each) => (WAYS.indexOf(each.way) < WAYS.indexOf(way) ? { ...each, way } : each));
}

export function asChoices(operands: readonly Operand[]): Operand[] {
  return operands.map((operand) => (operand.kind === "parameter" ? { ...operand, isChoice: true } : operand));
}

/** The operands of a call, given those of each of its arguments. */
export function operandsOfCall(at: Expression, given: readonly Operand[][], agreement: Agreement): Operand[] {
  const { name } = at;
  const { clocks } = agreement;
  const all = given.flat();
  const framed = (frame: Frame): Operand[] => [{ kind: "framed", frame, at, way: "direct" }];

  if (NOW.test(name)) return [{ kind: "now", at, way: "direct" }];
  if (TODAY.test(name)) return [{ kind: "today", at, way: "direct" }];
  if (IN_SESSION.test(name)) return framed(clocks.stored);
  if (IN_UTC.test(name)) return framed({ zone: UTC });
  if (name === "+" || name === "-") return sum(at, given, agreement);
  if (name === "CONVERT_TZ" || name === "TIMEZONE") return rezoned(at, all, agreement);

  const texts = at.operands.map((operand) => (operand.type === "text" ? operand.name.toLowerCase() : ""));
  const isSqlite = !clocks.dialect.hasSessionZone && SQLITE_DATE.test(name);
  if (isSqlite && texts.some((text) => text === "localtime" || text === "utc"))
    return through("unknown", all);
  if (name === "UNIX_TIMESTAMP" || (isSqlite && (/^[JU]/.test(name) || texts[0] === "%s"))) {
    if (!texts.includes("unixepoch")) agreement.settleIn(all, clocks.stored, false);
    return [];
  }
  if (isSqlite && (texts.length === 0 || texts.includes("now") || texts.includes("unixepoch"))) {
    const isTime = name.startsWith("DATE") || texts[0]?.startsWith("%y-%m-");
    return isTime ? framed({ zone: UTC }) : [];
  }

  if (name === "::TIMESTAMPTZ" || name === "::TIMESTAMP WITH TIME ZONE") {
    if (leadOf(all)) return all;
    return [{ kind: "calendar", inside: all, isTime: true, at, way: "direct" }];
  }
  if (LISTING.test(name)) return all.map((operand) => ({ ...operand, isList: true }));
  const passing = PASSING.find(([names]) => names.test(name));
  if (passing) {
    const passed = passing[1]?.flatMap((place) => given[place] ?? []) ?? all;
    return given.length > 1 ? asChoices(passed) : passed;
  }
  if (name === "CONVERT" && at.operands[1]?.name === "DATETIME") return given[0] ?? [];
  const moving = MOVING.get(name);
  if (moving !== undefined) return (given[moving] ?? []).map((operand) => ({ ...operand, moved: at }));

  const day = (inside: readonly Operand[], isTime: boolean): Operand => ({
    kind: "calendar",
    inside,
    isTime,
    at,
    way: "direct",
  });
  if (DIFFERENCE.test(name) || name === "DATEDIFF") {
    agreement.settle(name === "DATEDIFF" ? given.map((inside) => day(inside, false)) : all, ANYHOW);
    return [];
  }
  if (/^epoch$/i.test(at.operands[0]?.name || (at.operands[0]?.operands[0]?.name ?? ""))) return [];
  if (DAY.test(name) || PART.test(name)) {
    const inside = given[/^(?:DATE_TRUNC|DATE_PART|STRFTIME)$/.test(name) ? 1 : 0] ?? [];
    const isTime = /FORMAT|STRF/.test(name) ? texts.some((text) => /^%y-..+-../.test(text)) : DAY.test(name);
    if (leadOf(inside)) agreement.settle(inside, ANYHOW);
    return inside.length === 0 ? [] : [day(inside, isTime)];
  }
  if (TEXT.test(name)) return through("text", all);
  agreement.settleArguments(all);
  return through("unknown", all);
}

function sum(at: Expression, given: readonly Operand[][], agreement: Agreement): Operand[] {
  const all = given.flat();
  if (at.operands.some(({ type }) => type === "interval"))
    return all.map((operand) => ({ ...operand, moved: at }));
  const isDifference =
    at.name === "-" && given.every((side) => side.some(({ kind }) => kind !== "parameter"));
  const terms = through("sum", all);
  if (!isDifference) return terms;
  agreement.settle(terms, ANYHOW);
  return [];
}

/** SQL that names a zone has made its choice: it stays as it is, and a parameter that meets it takes that zone. */
function rezoned(at: Expression, given: readonly Operand[], { clocks }: Agreement): Operand[] {
  const to = at.operands[at.name === "TIMEZONE" ? 0 : 2];
  const { column, frame } = leadOf(given)?.target ?? {};
  if (column && !frame) return through("unknown", given);
  // PostgreSQL makes an instant of wall time, and counts a bare offset to the west.
  const givesInstant = at.name === "TIMEZONE" && column && !/tz$|with time zone/.test(String(column.type));
  const isName = to?.type === "text" && (at.name !== "TIMEZONE" || !/\d/.test(to.name));
  const zone = givesInstant || to?.name.startsWith("@@") ? clocks.stored.zone : isName && zoneNamed(to.name);
  if (!zone) return through("unknown", given);
  return [{ kind: "column", target: zoneTarget(zone, clocks), at, way: "direct" }];
}
