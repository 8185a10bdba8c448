import type { Zone } from "luxon";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { TimeKind } from "../declaration";
import type { EpochUnit } from "../epoch-codec";
import type { Storage } from "./layout";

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

const descriptions = new WeakMap<ColumnMetadata, TimeColumnDescription>();

export function describeAs(column: ColumnMetadata, description: TimeColumnDescription): void {
  descriptions.set(column, description);
}

/** How a column of one of the time decorators is stored. Undefined for any other column. */
export function describeTimeColumn(column: ColumnMetadata): TimeColumnDescription | undefined {
  return descriptions.get(column);
}
