import type { ColumnOptions, ColumnType } from "typeorm";
import { pendingColumn, type Declaration } from "../typeorm";
import type { LocalKind } from "./codecs/local";
import type { TimestampOptions, ZonedDateTimeColumnOptions } from "./options";

export type TimeKind =
  | "instant"
  | "offsetDateTime"
  | "zonedDateTime"
  | "creationTimestamp"
  | "updateTimestamp"
  | "offsetTime"
  | LocalKind
  | "duration"
  | "period"
  | "zone";

type AllOptions = Omit<ZonedDateTimeColumnOptions, "type"> &
  Pick<TimestampOptions, "source"> & { type?: ColumnType };

type OwnOption =
  "type" | "storage" | "zone" | "offsetColumn" | "zoneColumn" | "overlap" | "zeroDate" | "source";

/** What a time decorator was told, beyond TypeORM's own column options. */
export interface TimeDeclaration extends Declaration, Readonly<Pick<AllOptions, OwnOption>> {
  readonly kind: "time";
  readonly of: TimeKind;
  readonly hasTransformer: boolean;
}

export function timeColumnOptions(of: TimeKind, options: AllOptions = {}): ColumnOptions {
  const { type, storage, zone, offsetColumn, zoneColumn, overlap, zeroDate, source, ...usual } = options;
  const own = { type, storage, zone, offsetColumn, zoneColumn, overlap, zeroDate, source };
  const declaration: TimeDeclaration = { kind: "time", of, hasTransformer: "transformer" in usual, ...own };
  return { ...usual, ...pendingColumn(declaration) };
}

/** The column options that `@InstantColumn(options)` gives to TypeORM. Soft delete declares its marker with it. */
export function instantColumnOptions(options: Omit<ColumnOptions, "type" | "transformer">): ColumnOptions {
  return timeColumnOptions("instant", options);
}
