import type { Zone } from "luxon";
import type { DataSource, EntityTarget, ObjectLiteral, TableColumn } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { checkOptions } from "../../check-options";
import { dialectOf } from "../../dialect";
import { isMoment } from "../../dialect/contracts/schema";
import { MappingError } from "../../errors";
import { managedColumns } from "../../policy/codec";
import { subjectOf } from "../../sql/names";
import { queryOn } from "../../sql/session";
import { DAY } from "../clock/calendar";
import { dateTimeAt } from "../clock/date-times";
import { instantAt, offsetAt, wallAt } from "../clock/offsets";
import { shown, type Refuse } from "../clock/parse";
import { readWall, wallText, type Wall } from "../clock/wall-text";
import { storedName, UTC } from "../clock/zone-names";
import { toZone } from "../codecs/zone";
import { EPOCH_UNITS } from "../epoch-codec";
import { liveValues, mappedTimes, type MappedTime } from "../mapping/description";
import { formText, mappedForm, type Form } from "../schema/form";
import { noteIn, shapeOf } from "../schema/note";
import { isSameZone, zoneText } from "../schema/zone-steps";
import { realTable, rewriteRows, type Bookmark, type Rewrite } from "./batches";
import { Ledger, type Shift } from "./ledger";
import { columnNamed, OPTION_TYPES, type PropertyPath, type RewriteOptions, type Rewritten } from "./options";
import { positionText, readPosition } from "./walk";

/** The options of `shiftTimes`. */
export interface ShiftOptions extends RewriteOptions {
  /** The zone whose wall time the column holds. */
  readonly from: string | Zone;
  /** Which instant is meant by a time that `from` repeats or skips. Left out, such a time is refused. */
  readonly overlap?: "earlier" | "later" | "throw";
}

/**
 * Rewrites a column that holds wall time in the zone `from` to what its mapping stores. Stop all writers first. Each row
 * is rewritten exactly once, however often the call is killed and made again: the table `keepsake_shifts` has its place.
 *
 * @example
 * const { rows } = await shiftTimes(dataSource, Order, "placedAt", { from: "Asia/Seoul" });
 */
export async function shiftTimes<Entity extends ObjectLiteral>(
  dataSource: DataSource,
  entity: EntityTarget<Entity>,
  property: PropertyPath<Entity>,
  options: ShiftOptions,
): Promise<Rewritten> {
  const { column, refuse } = columnNamed(dataSource, entity, property);
  checkOptions(subjectOf(column), "shiftTimes", options, { from: "any", overlap: "any", ...OPTION_TYPES });
  const { from: given, overlap = "throw" } = options;
  if (given === undefined)
    refuse("from is missing", 'Give the zone that the column is in, such as from: "Asia/Seoul"');
  const from = toZone(given, refuse);
  if (!["earlier", "later", "throw"].includes(overlap))
    refuse(`overlap is ${shown(overlap)}`, 'Give "earlier" or "later"');
  const mapped = mappedTimes.get(column);
  if (!mapped?.layout.clock)
    return refuse(
      "it is not mapped as an instant",
      "Map it with @InstantColumn, or another decorator of an instant, first",
    );

  const table = await realTable(column);
  const real = table.findColumnByName(column.databaseName)!;
  const form = mappedForm(column, mapped);
  checkType(column, mapped, form, real);

  const note = noteIn(real.comment);
  const wanted = { source: zoneText(from), target: formText(form), note: shapeOf(real) };
  const ledger = new Ledger(column);
  const earlier = await ledger.find(queryOn(dataSource.manager));
  const isSame = earlier?.source === wanted.source && earlier.target === wanted.target;
  if (earlier && !isSame) checkSequel(earlier, wanted, refuse);
  if (isSame && earlier.finished) return { rows: 0 };

  // A migration that has converted the column took it for wall time in a zone, which may or may not be `from`.
  const isConverted =
    (!earlier || isSame) && (note?.epoch ?? (note?.zone && zoneText(note.zone))) === wanted.target;
  const companions = managedColumns
    .get(column)!
    .companions.filter(({ databaseName }) => table.findColumnByName(databaseName));
  const reading = {
    column,
    mapped,
    form,
    from,
    overlap,
    refuse,
    taken: isConverted ? note?.from : undefined,
  };
  const bookmark = bookmarkOf(column, ledger, wanted, earlier, isSame);
  return rewriteRows(
    { column, table, companions, moveOf: mover(reading, companions.length), bookmark, refuse },
    options,
  );
}

/** Under UTC, a later change of the type keeps what the shift has stored. */
function checkType(column: ColumnMetadata, { site }: MappedTime, form: Form, real: TableColumn): void {
  const holds = site.schema.holds(real.type);
  const areTimes = isMoment({ holds }) && holds !== "integer" && !form.epoch;
  if (holds === form.holds || (holds === "text" && site.dialect.storesText && !form.epoch)) return;
  if (areTimes && isSameZone(site.pin.zone, UTC) && isSameZone(form.zone, UTC)) return;
  throw new MappingError({
    ...subjectOf(column),
    cause: `the column is still a ${real.type}`,
    fix: "Generate and run the migration first, then shift",
  });
}

function checkSequel(earlier: Shift, { source }: Pick<Shift, "source">, refuse: Refuse): void {
  const what = `from ${earlier.source} to ${earlier.target}`;
  if (!earlier.finished)
    refuse(`a shift ${what} is unfinished`, "Finish it first, with the same zone and the same mapping");
  if (source !== earlier.target) {
    refuse(
      `the column was shifted ${what} already`,
      "If it holds other times again, as after a restore from a backup, delete its row in keepsake_shifts",
    );
  }
}

function bookmarkOf(
  { entityMetadata: { connection } }: ColumnMetadata,
  ledger: Ledger,
  wanted: Pick<Shift, "source" | "target" | "note">,
  earlier: Shift | undefined,
  resumes: boolean,
): Bookmark {
  return {
    start: resumes ? readPosition(earlier!.reached) : undefined,
    async begin(position) {
      if (!resumes)
        await ledger.begin(
          queryOn(connection.manager),
          { ...wanted, reached: positionText(position) },
          earlier,
        );
    },
    async take(query) {
      const shift = await ledger.read(query, dialectOf(connection).updateLock);
      const isOurs = shift?.source === wanted.source && shift.target === wanted.target;
      return isOurs && !shift.finished ? readPosition(shift.reached) : undefined;
    },
    put: (query, position, finished) => ledger.advance(query, positionText(position), finished),
  };
}

interface Reading {
  readonly column: ColumnMetadata;
  readonly mapped: MappedTime;
  readonly form: Form;
  readonly from: Zone;
  readonly overlap: ShiftOptions["overlap"];
  readonly taken: Zone | undefined;
  readonly refuse: Refuse;
}

function mover(reading: Reading, companionCount: number): Rewrite["moveOf"] {
  const { column, mapped, form, from, taken } = reading;
  const { codec } = managedColumns.get(column)!;
  const wallZone = mapped.layout.zone!;
  const read = (text: unknown): Wall | undefined =>
    form.epoch ? { millis: Number(text) * EPOCH_UNITS[form.epoch], micros: 0 } : readWall(String(text));
  const instantOf = ({ millis, offset }: Wall): number =>
    offset === undefined ? instantAt(wallZone, millis) : millis - offset * 1000;
  const live = liveValues.get(column) ?? undefined;
  const sentinel = live === undefined ? undefined : instantOf(read(live)!);

  return ([text], isTrial) => {
    const stored = read(text);
    // A zero date is no time, and text with an offset of its own is no wall time.
    if (
      !stored ||
      Number.isNaN(stored.millis) ||
      (stored.offset !== undefined && mapped.site.dialect.storesText)
    )
      return undefined;
    const current = instantOf(stored);
    if (current === sentinel) return undefined;

    const instant = meant(taken ? wallAt(taken, current) : stored.millis, reading);
    if (isTrial) codec.write(dateTimeAt(instant, 0, UTC));
    const [at, to] =
      stored.offset === undefined ? [stored.millis, wallAt(wallZone, instant)] : [current, instant];
    const companions =
      companionCount === 0 ? [] : [offsetAt(from, instant), storedName(from)].slice(0, companionCount);
    return { at, seconds: (to - at) / 1000, companions };
  };
}

function meant(wall: number, { from, overlap, refuse }: Reading): number {
  const [one, other] = [wall - offsetAt(from, wall - DAY) * 1000, wall - offsetAt(from, wall + DAY) * 1000];
  if (one === other) return one;
  const fitting = [one, other].filter((instant) => wallAt(from, instant) === wall);
  if (fitting.length === 1) return fitting[0]!;
  if (overlap !== "throw") return overlap === "earlier" ? Math.min(one, other) : Math.max(one, other);
  return refuse(
    `a row holds ${wallText({ millis: wall, micros: 0 })}, which ${from.name} ${fitting.length === 0 ? "skips" : "repeats"}`,
    'Correct such rows, or choose with overlap: "earlier" or "later"',
  );
}
