// The form in which a mapping stores a time, and the form in which a real column holds it.
import type { Zone } from "luxon";
import type { TableColumn } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { Holds } from "../../dialect/contracts/schema";
import { offsetAt } from "../clock/offsets";
import { fixedZone, UTC } from "../clock/zone-names";
import type { EpochUnit } from "../epoch-codec";
import { mappedTimes, type MappedTime } from "../mapping/description";
import type { Site } from "../mapping/site";
import { zoneText } from "./zone-steps";

export interface Form {
  readonly holds: Holds;
  /** The zone of its clock. UTC for a type that holds the instant itself. */
  readonly zone: Zone;
  readonly digits: number;
  readonly epoch?: EpochUnit | undefined;
}

/** That of the column itself or, for a foreign key, of the one that it points to. */
export function mappedTimeOf(column: ColumnMetadata | undefined): MappedTime | undefined {
  return column && (mappedTimes.get(column) ?? mappedTimeOf(column.referencedColumn));
}

/** The zone in which TypeORM's own columns and the database's clock hold wall time. */
export function plainZone({ dialect, pin }: Site): Zone {
  return dialect.hasSessionZone ? pin.zone : UTC;
}

export function hasZone(holds: Holds): boolean {
  return holds === "wall" || holds === "day" || holds === "time";
}

export function mappedForm(column: ColumnMetadata, { layout, declared, site }: MappedTime): Form {
  const holds = site.schema.holds(column.entityMetadata.connection.driver.normalizeType(column));
  const own = layout.zone ?? site.pin.zone;
  // A time of day has one offset.
  const zone = holds === "time" ? fixedZone(offsetAt(own, Date.UTC(2025, 0, 1))) : hasZone(holds) ? own : UTC;
  return { holds, zone, digits: layout.digits ?? 0, epoch: declared.epoch };
}

/** The digits of a second that a real column keeps. Text keeps any, so it is taken to have the mapping's. */
export function realDigits(real: TableColumn, { site, layout }: Pick<MappedTime, "site" | "layout">): number {
  const holds = site.schema.holds(real.type);
  if (site.dialect.storesText || holds === "integer") return layout.digits ?? 0;
  return holds === "day" ? 0 : (real.precision ?? site.dialect.defaultPrecision);
}

/** As the ledger of shifts names it. */
export function formText({ epoch, zone }: Form): string {
  return epoch ?? zoneText(zone);
}
