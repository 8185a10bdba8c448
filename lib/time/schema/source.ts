// Works out what the values of a real column mean, and refuses where nothing says.
import type { Zone } from "luxon";
import type { TableColumn } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { isMoment } from "../../dialect/contracts/schema";
import { managedColumns } from "../../policy/codec";
import { subjectOf } from "../../sql/names";
import type { Refuse } from "../clock/parse";
import { offsetAt } from "../clock/offsets";
import { fixedZone, UTC, zoneNamed } from "../clock/zone-names";
import type { MappedTime } from "../mapping/description";
import type { Shift } from "../rewrite/ledger";
import { hasZone, plainZone, realDigits, type Form } from "./form";
import { noteIn, shapeOf } from "./note";
import { faceOf } from "./real-default";
import { isSameZone, offsetsAhead, zoneText } from "./zone-steps";

export interface Evidence {
  readonly column: ColumnMetadata;
  readonly mapped: MappedTime;
  readonly target: Form;
  readonly real: TableColumn;
  readonly siblings: readonly TableColumn[];
  readonly shift: Shift | undefined;
  readonly reject: Refuse;
}

export const BY_HAND = "Convert the column in a migration of your own, or map it as the type that it has";

export function shiftCommand(column: ColumnMetadata, from: string): string {
  const { entity, property } = subjectOf(column);
  return `keepsake shift ${entity} ${property} --from ${from}`;
}

export function realForm(evidence: Evidence): Form {
  const { mapped, target, real, reject } = evidence;
  const { site } = mapped;
  const named = site.schema.holds(real.type);
  // There a type is only a name for text.
  const holds = site.dialect.storesText && named === "text" && hasZone(target.holds) ? target.holds : named;
  const digits = realDigits(real, mapped);
  checkTypes(holds, evidence);

  if (holds !== "integer") return { holds, digits, zone: hasZone(holds) ? realZone(holds, evidence) : UTC };
  const epoch = noteIn(real.comment)?.epoch ?? target.epoch;
  if (!epoch)
    reject(
      `the column is a ${real.type}, in a unit that is unknown`,
      'Write epoch: "seconds" or epoch: "milliseconds"',
    );
  return { holds, epoch, zone: UTC, digits: epoch === "seconds" ? 0 : 3 };
}

function checkTypes(holds: Form["holds"], { target, real, reject }: Evidence): void {
  const isTimeOfDay = (each: Form["holds"]): boolean => each === "time" || each === "timetz";
  if (holds === target.holds || (isTimeOfDay(holds) && isTimeOfDay(target.holds))) return;
  if (isMoment(target) && (isMoment({ holds }) || holds === "day")) return;
  const own = isMoment({ holds })
    ? "@InstantColumn or @LocalDateTimeColumn"
    : holds === "day"
      ? "@LocalDateColumn"
      : isTimeOfDay(holds) && "@LocalTimeColumn or @OffsetTimeColumn";
  reject(
    `the column is a ${real.type}, whose values this decorator cannot hold`,
    own ? `Map it with ${own}, or convert it in a migration of your own` : BY_HAND,
  );
}

function realZone(holds: Form["holds"], evidence: Evidence): Zone {
  const { mapped, target, real, shift } = evidence;
  const { declared, layout, site } = mapped;
  // A local value is what the column shows, whatever that once meant.
  if (layout.zone === undefined && hasZone(target.holds)) return target.zone;

  const note = noteIn(real.comment);
  // A shift leaves the note as it was. One that is under way is taken for done: only it can move the other rows.
  const recorded = shift?.note === shapeOf(real) ? zoneNamed(shift.target) : note?.zone;
  if (recorded) return recorded;

  const stated = typeof declared.zone === "string" ? zoneNamed(declared.zone) : declared.zone;
  if (hasZone(target.holds) && holds !== "day" && layout.storage === "NORMALIZE") return target.zone;
  if (holds === "day") return stated ?? site.pin.zone;
  if (isInUtc(evidence)) return UTC;
  const plain = stated ?? (holds === "time" ? site.pin.zone : plainZone(site));
  const isKnown = holds !== target.holds || isSameZone(plain, UTC) || faceOf(real.default) === "session";
  if (!isKnown) return sameTypeZone(plain, evidence);
  return holds === "time" ? fixed(plain, evidence) : plain;
}

/** Only a column that is in UTC gets such a default, or a column for the offset. */
function isInUtc({ column, real, siblings, mapped }: Evidence): boolean {
  return faceOf(real.default) === "utc" || offsetColumnOf(column, mapped, siblings) !== undefined;
}

export function offsetColumnOf(
  column: ColumnMetadata,
  { declared }: MappedTime,
  siblings: readonly TableColumn[],
): string | undefined {
  const name =
    managedColumns.get(column)!.companions[0]?.databaseName ??
    declared.offsetColumn ??
    `${column.databaseName}_tz`;
  return siblings.find((sibling) => sibling.name === name)?.name;
}

/**
 * A mapping in UTC, on a column of its own type, under another pin. If the column is as the mapping would make it, it
 * is taken to be ours. If not, it may as well be ours with an option changed as TypeORM's in the pinned zone.
 */
function sameTypeZone(plain: Zone, { column, mapped, target, real, reject }: Evidence): Zone {
  const { declared, layout } = mapped;
  if (realDigits(real, mapped) === target.digits && !layout.companions?.length) return target.zone;
  const [pin, hasStorage] = [
    zoneText(plain),
    declared.of.startsWith("offset") || declared.of === "zonedDateTime",
  ];
  const option = (zone: string): string => `${hasStorage ? 'storage: "NORMALIZE", ' : ""}zone: "${zone}"`;
  const shift =
    target.holds === "wall" ? `, or run ${shiftCommand(column, "<that zone>")} to move it to UTC` : "";
  return reject(
    `nothing tells whether the column holds wall time in ${pin}, as TypeORM writes it, or in UTC`,
    `Write ${option(pin)} or ${option("UTC")}${shift}`,
  );
}

function fixed(zone: Zone, { reject }: Evidence): Zone {
  if (offsetsAhead(zone, 1).changes.length === 0) return fixedZone(offsetAt(zone, Date.now()));
  return reject(
    `the offset of a time of day in ${zone.name} is unknown`,
    'Write storage: "NORMALIZE" and the offset as its zone, or map it with @LocalTimeColumn',
  );
}
