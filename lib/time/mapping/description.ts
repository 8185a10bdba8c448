import type { Zone } from "luxon";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { TimeDeclaration, TimeKind } from "../declaration";
import type { Defaults } from "./defaults";
import type { EpochUnit } from "../epoch-codec";
import type { Layout, Site, Storage } from "./site";

export interface TimeColumnDescription {
  readonly kind: TimeKind;
  /** With `AUTO` and `DEFAULT` resolved. Undefined for local values, durations and zones. */
  readonly storage: Storage | undefined;
  /** The zone of the wall time that the server is sent: UTC, the zone of `NORMALIZE`, or a TIMESTAMP's session. */
  readonly zone: Zone | undefined;
  /** For a `bigint` of Unix time. */
  readonly epoch?: EpochUnit | undefined;
  readonly offsetColumn: ColumnMetadata | undefined;
  readonly zoneColumn: ColumnMetadata | undefined;
}

/** All that was settled about a time column, for comparing it with the real one. */
export interface MappedTime {
  readonly declared: TimeDeclaration;
  readonly site: Site;
  readonly layout: Layout;
  readonly defaults: Defaults;
  readonly statesPrecision: boolean;
  /** What would fill the column if it had this many digits. */
  defaultsAt(digits: number): Defaults;
}

export const mappedTimes = new WeakMap<ColumnMetadata, MappedTime>();

/** For the marker of a soft delete: the stored value of a live row. */
export const liveValues = new WeakMap<ColumnMetadata, unknown>();

const descriptions = new WeakMap<ColumnMetadata, TimeColumnDescription>();

export function describeAs(column: ColumnMetadata, description: TimeColumnDescription): void {
  descriptions.set(column, description);
}

/** How a column of one of the time decorators is stored. Undefined for any other column. */
export function describeTimeColumn(column: ColumnMetadata): TimeColumnDescription | undefined {
  return descriptions.get(column);
}
