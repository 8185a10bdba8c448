import { InstanceChecker } from "typeorm";
import type { ValueTransformer } from "typeorm";
import { postgres } from "../dialect/postgres";
import { isAbsent } from "../sql/stored-value";
import { refusal, toDateTime } from "./clock/parse";
import { durationCodec, PERIOD_LENGTH, periodCodec } from "./codecs/durations";
import { zoneCodec } from "./codecs/zone";

type Convert = (value: unknown) => unknown;

const refuse = refusal({});

/** TypeORM converts a find operator in place, each time that it is used: `to` has to take its own output. */
function transformer(to: Convert, from: Convert): ValueTransformer {
  const self: ValueTransformer = Object.freeze({
    to(value: unknown): unknown {
      if (!InstanceChecker.isFindOperator(value)) return isAbsent(value) ? value : to(value);
      if (value.type !== "raw") value.transformValue(self);
      return value;
    },
    from: (stored: unknown): unknown => (isAbsent(stored) ? stored : from(stored)),
  });
  return self;
}

const durations = durationCodec(postgres.time.nanoseconds, refuse);
const periods = periodCodec(PERIOD_LENGTH, refuse);
const zones = zoneCodec(refuse);

/**
 * A UTC `DateTime` for a plain date-and-time `@Column`. It is stored as a `Date` is: in the pinned zone.
 *
 * @example
 * \@Column({ type: "datetime", precision: 3, transformer: instantTransformer }) paidAt!: DateTime;
 */
export const instantTransformer = transformer(
  (value) => toDateTime(value, refuse).toJSDate(),
  (stored) => toDateTime(stored, refuse).toUTC(),
);

/**
 * A `Duration` for a plain `@Column` of nanoseconds.
 *
 * @example
 * \@Column({ type: "decimal", precision: 21, scale: 0, transformer: durationTransformer }) timeout!: Duration;
 */
export const durationTransformer = transformer(
  (value) => (typeof value === "string" && /^-?\d+$/.test(value) ? value : durations.write(value)),
  (stored) => durations.read(stored),
);

/**
 * A calendar `Duration` for a plain text `@Column`.
 *
 * @example
 * \@Column({ type: "varchar", transformer: periodTransformer }) notice!: Duration;
 */
export const periodTransformer = transformer(
  (value) => periods.write(value),
  (stored) => periods.read(stored),
);

/**
 * A `Zone` for a plain text `@Column`.
 *
 * @example
 * \@Column({ type: "varchar", transformer: zoneTransformer }) homeZone!: Zone;
 */
export const zoneTransformer = transformer(
  (value) => zones.write(value),
  (stored) => zones.read(stored),
);
