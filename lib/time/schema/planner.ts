// Decides how each managed column gets from what the database has to what the mapping says.
import type { TableColumn } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { Query } from "../../dialect/contracts/purge";
import { UNFINISHED, type Conversion, type Meaning, type Steps } from "../../dialect/contracts/schema";
import { MappingError } from "../../errors";
import { managedColumns } from "../../policy/codec";
import { subjectOf } from "../../sql/names";
import type { ColumnPlan, ColumnPlanner } from "../../typeorm";
import { instantAt } from "../clock/offsets";
import type { Refuse } from "../clock/parse";
import { readWall, wallText } from "../clock/wall-text";
import { UTC } from "../clock/zone-names";
import { EPOCH_UNITS } from "../epoch-codec";
import { isSameDefault, type Defaults } from "../mapping/defaults";
import { liveValues, mappedTimes, type MappedTime } from "../mapping/description";
import type { Site } from "../mapping/site";
import { Ledger } from "../rewrite/ledger";
import { fittedDefaults } from "./fitted-defaults";
import { hasZone, mappedForm, mappedTimeOf, realDigits, type Form } from "./form";
import { checkValues } from "./losses";
import { noteIn, noteText, withNote } from "./note";
import { literalOf, runnable } from "./real-default";
import { BY_HAND, offsetColumnOf, realForm, type Evidence } from "./source";
import { isSameZone, sessionZoneOf, stepsBetween } from "./zone-steps";

const STILL = (): Steps => ({ first: 0, changes: [] });

export function planner(site: Site, query: Query): ColumnPlanner {
  const ledgers = new Map<string, Promise<boolean>>();
  const shiftOf = async (column: ColumnMetadata): Promise<Evidence["shift"]> => {
    const ledger = new Ledger(column);
    if (!ledgers.has(ledger.table)) ledgers.set(ledger.table, ledger.exists(query));
    return (await ledgers.get(ledger.table)) ? ledger.read(query) : undefined;
  };

  return async (column, real, siblings) => {
    const reject: Refuse = (cause, fix) => {
      throw new MappingError({ ...subjectOf(column), cause, fix });
    };
    const mapped = mappedTimeOf(column);
    if (mapped?.layout.digits === undefined)
      return real ? planOther(column, real, site, reject) : { mapped: {} };
    const target = mappedForm(column, mapped);
    if (!real) return { mapped: { comment: withNote(column.comment, noteFor(mapped, target)) } };
    if (real.comment === UNFINISHED) {
      reject(
        "an earlier change of this column stopped halfway, so its values may or may not be converted",
        "Look at the rows, and run the remaining statements of that migration by hand",
      );
    }
    const evidence = { column, mapped, target, real, siblings, reject, shift: await shiftOf(column) };
    return planTime(evidence, query);
  };
}

async function planTime(evidence: Evidence, query: Query): Promise<ColumnPlan> {
  const { column, mapped, real } = evidence;
  const source = realForm(evidence);
  const keepsDigits =
    !mapped.statesPrecision && !evidence.target.epoch && source.digits > evidence.target.digits;
  const target = keepsDigits ? { ...evidence.target, digits: source.digits } : evidence.target;
  const keepsType = real.type === column.entityMetadata.connection.driver.normalizeType(column);
  const keepsValues = source.epoch === target.epoch && isSameZone(source.zone, target.zone);
  const [liveBefore, liveAfter] = liveRows(evidence, source);
  const keepsLive = liveBefore === undefined || real.isNullable === column.isNullable;
  const stays = keepsType && keepsValues && keepsLive && source.digits <= target.digits;

  const hasPrecision = column.precision !== undefined;
  const isSamePrecision = keepsType && realDigits(real, mapped) === target.digits;
  const fit = {
    precision: isSamePrecision ? real.precision : hasPrecision ? target.digits : undefined,
    ...(mappedTimes.has(column) &&
      fittedDefaults(evidence, target, keepsType && keepsValues && isSamePrecision)),
  };
  const realDefault = mapped.site.schema.quotesExpressions ? runnable(real.default) : undefined;
  const planWith = (note: string | undefined): ColumnPlan => ({
    mapped: { ...fit, comment: withNote(column.comment, note) },
    isDeclaredDefault: (reported) =>
      isSameDefault(fit.default as Defaults["default"], reported, managedColumns.get(column)!.codec),
    realDefault,
  });
  if (stays) return planWith(noteIn(real.comment)?.text);

  if (mapped.layout.zone) await checkValues(query, evidence, source, meaningOf(source));
  const escaped = (name: string | undefined): string | undefined =>
    name && column.entityMetadata.connection.driver.escape(name);
  const ownOffset =
    target.holds === "time" && mapped.layout.companions?.length ? offsetName(column) : undefined;
  const realOffset = source.holds === "time" ? offsetColumnOf(column, mapped, evidence.siblings) : undefined;
  const conversion: Conversion = {
    from: { ...meaningOf(source), live: liveBefore, offsetColumn: escaped(realOffset) },
    to: { ...meaningOf(target), live: liveAfter, offsetColumn: escaped(ownOffset) },
    steps: () => stepsBetween(source.zone, target.zone),
    stepsBack: () => stepsBetween(target.zone, source.zone),
  };
  const note = keepsType && keepsValues ? noteIn(real.comment)?.text : noteFor(mapped, target, source);
  return { ...planWith(note), conversion };
}

const offsetName = (column: ColumnMetadata): string =>
  managedColumns.get(column)!.companions[0]!.databaseName;

function meaningOf({ holds, zone, digits, epoch }: Form): Meaning {
  return { holds, digits, zone: sessionZoneOf(zone), unit: epoch && EPOCH_UNITS[epoch] };
}

/** None where a later change, or a shift, would assume the same without it. */
function noteFor({ declared, layout, site }: MappedTime, target: Form, source?: Form): string | undefined {
  if (!layout.zone) return undefined;
  const assumed = target.holds === "instant" ? site.pin.zone : target.zone;
  const shown = source?.holds === "instant" ? site.pin.zone : source?.zone;
  const from = shown && !isSameZone(shown, assumed) ? shown : undefined;
  const hasStorage = declared.of.startsWith("offset") || declared.of === "zonedDateTime";
  const isPlain = !hasStorage && isSameZone(target.zone, UTC) && isSameZone(site.pin.zone, UTC);
  const isNeeded = target.epoch ?? from ?? (hasZone(target.holds) && !isPlain);
  return isNeeded ? noteText(target.epoch ?? target.zone, from) : undefined;
}

/** What the live rows of a marker hold, before and after. A sentinel stands for "live", and for no time. */
function liveRows(
  { column, mapped, real, target }: Evidence,
  source: Form,
): [Meaning["live"], Meaning["live"]] {
  if (!liveValues.has(column)) return [undefined, undefined];
  const stored = (text: string | undefined, { holds }: Form): Meaning["live"] => {
    if (holds === "integer") return text === undefined ? undefined : Number(text);
    const wall = readWall(text ?? "");
    if (!wall || holds !== "instant") return text;
    const millis =
      wall.offset === undefined
        ? instantAt(mapped.site.pin.zone, wall.millis)
        : wall.millis - wall.offset * 1000;
    return wallText({ millis, micros: wall.micros });
  };
  const live = liveValues.get(column) as string | number | null;
  const after = live === null ? null : stored(String(live), target);
  if (real.isNullable && (after === null || !column.isNullable)) return [null, after];
  const same = (source.holds === "integer") === (target.holds === "integer") ? after : undefined;
  return [stored(literalOf(real.default), source) ?? same ?? undefined, after];
}

/** Durations, periods, zones, converted values and the columns of soft delete, which the database casts, or fails to. */
function planOther(column: ColumnMetadata, real: TableColumn, { schema }: Site, reject: Refuse): ColumnPlan {
  const { driver } = column.entityMetadata.connection;
  const type = driver.normalizeType(column);
  if (real.type === type && real.length === driver.getColumnLength(column)) return { mapped: {} };

  // MariaDB reports JSON as text.
  if (driver.findChangedColumns([real], [column]).length === 0) return { mapped: {} };

  const kind = mappedTimeOf(column)?.declared.of;
  const isCastable =
    kind === "duration"
      ? ["bigint", "numeric"].includes(real.type)
      : !kind || schema.holds(real.type) === "text";
  if (isCastable && schema.rebuildsTables) return { mapped: {} };
  if (!isCastable || column.enum || column.isArray || real.isGenerated || column.isGenerated)
    reject(`the column is a ${real.type}, and nothing tells how its values become a ${type}`, BY_HAND);
  const meaning = (name: string): Meaning =>
    meaningOf({ holds: schema.holds(name) === "text" ? "text" : "other", zone: UTC, digits: 0 });
  return {
    mapped: {},
    conversion: { from: meaning(real.type), to: meaning(type), steps: STILL, stepsBack: STILL },
  };
}
