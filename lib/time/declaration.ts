import type { ColumnOptions, ColumnType } from "typeorm";
import type { MappingProblem } from "../errors";
import { carrierOf, pendingColumn, type Declaration } from "../typeorm";
import type { LocalKind } from "./codecs/local";
import type { ExistingFormOptions, TimestampOptions, ZonedDateTimeColumnOptions } from "./options";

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
  Pick<TimestampOptions, "source" | "epoch"> & { type?: ColumnType };

type OwnOption =
  "type" | "storage" | "zone" | "offsetColumn" | "zoneColumn" | "overlap" | "zeroDate" | "source" | "epoch";

/** What a time decorator was told, beyond TypeORM's own column options. */
export interface TimeDeclaration extends Declaration, Readonly<Pick<AllOptions, OwnOption>> {
  readonly kind: "time";
  readonly of: TimeKind;
  readonly hasTransformer: boolean;
  /** A marker that the entity maps with one of TypeORM's decorators. It stays a `Date`, or a number. */
  readonly isPlain?: boolean;
  /** Waits for the metadata, since the class may not be one of this DataSource's. */
  readonly problem?: MappingProblem | undefined;
}

export function timeColumnOptions(of: TimeKind, options: AllOptions = {}): ColumnOptions {
  const { type, storage, zone, offsetColumn, zoneColumn, overlap, zeroDate, source, epoch, ...usual } =
    options;
  const own = { type, storage, zone, offsetColumn, zoneColumn, overlap, zeroDate, source, epoch };
  const declaration: TimeDeclaration = { kind: "time", of, hasTransformer: "transformer" in usual, ...own };
  return { ...usual, ...pendingColumn(declaration) };
}

/** The column options that `@InstantColumn(options)` gives to TypeORM. Soft delete declares its marker with it. */
export function instantColumnOptions(
  options: Omit<ColumnOptions, "type" | "transformer"> & ExistingFormOptions,
): ColumnOptions {
  return timeColumnOptions("instant", options);
}

/** What one of the time decorators was told about a column that is not resolved yet. */
export function timeDeclarationOf(options: ColumnOptions): TimeDeclaration | undefined {
  const declared = carrierOf(options)?.declaration;
  return declared?.kind === "time" ? (declared as TimeDeclaration) : undefined;
}

/** The options of a marker that the entity maps itself, with what `@SoftDelete` says of its form. */
export function markerColumnOptions(own: ColumnOptions, form: ExistingFormOptions): ColumnOptions {
  const declared = timeDeclarationOf(own);
  const { zone = declared?.zone, epoch = declared?.epoch } = form;
  if (zone === undefined && epoch === undefined) return own;

  const nameOf = (given: typeof zone): unknown => (typeof given === "object" ? given?.name : given);
  const agrees = nameOf(declared?.zone ?? zone) === nameOf(zone) && (declared?.epoch ?? epoch) === epoch;
  const problem = !agrees
    ? { cause: "@SoftDelete and the column give different zone or epoch options", fix: "Give them once" }
    : !declared && own.transformer
      ? {
          cause: "the zone and epoch options do not apply to a marker with a transformer or a converter",
          fix: "Map it with @InstantColumn, or leave it to @SoftDelete",
        }
      : undefined;
  const declaration: TimeDeclaration = {
    ...(declared ?? { kind: "time", of: "instant", hasTransformer: false, isPlain: true, type: own.type }),
    zone,
    epoch,
    overlap: declared?.overlap ?? "allow",
    problem: declared?.problem ?? problem,
  };
  return { ...own, ...pendingColumn(declaration) };
}
