import type { Duration, DurationLikeObject } from "luxon";
import type { TimeDialect } from "../../dialect/contracts/time";
import { luxon } from "../../luxon";
import type { ValueCodec } from "../../policy/codec";
import { durationText, readDuration } from "../clock/duration-text";
import { asText } from "../clock/other-libraries";
import { shown, type Refuse } from "../clock/parse";

const MILLI = 1_000_000n;
const NANOS = {
  weeks: 604_800_000n * MILLI,
  days: 86_400_000n * MILLI,
  hours: 3_600_000n * MILLI,
  minutes: 60_000n * MILLI,
  seconds: 1000n * MILLI,
  milliseconds: MILLI,
} as const;

export const PERIOD_LENGTH = 64;

const isDuration = (value: unknown): value is Duration => Boolean(luxon.Duration.isDuration(value));

/** The Duration of text, or of another library's duration. Any other value as it is. */
function asDuration(value: unknown): unknown {
  const text = asText(value);
  return typeof text === "string" ? readDuration(text) : value;
}

/** Whether a value is a duration of any library, or the text of one. */
export const namesDuration = (value: unknown): boolean => isDuration(asDuration(value));

/** A valid Duration for whatever a duration or a period column takes. */
export function toDuration(value: unknown, example: string, refuse: Refuse): Duration {
  const duration = asDuration(value);
  if (!isDuration(duration)) {
    refuse(`${shown(value)} is not a duration`, `Give a Duration, or ISO text such as "${example}"`);
  }
  if (duration.isValid && Object.values(duration.toObject()).every(Number.isFinite)) return duration;
  refuse(`the Duration is invalid (${duration.invalidReason ?? "not finite"})`, "Check where it is made");
}

function toNanos(duration: Duration, refuse: Refuse): bigint {
  if (duration.years || duration.quarters || duration.months) {
    refuse(`${duration.toISO()} has months or years, whose length varies`, "Use @PeriodColumn, or give days");
  }
  let nanos = 0n;
  for (const [unit, length] of Object.entries(NANOS)) {
    const amount = duration[unit as keyof typeof NANOS];
    nanos += BigInt(Math.trunc(amount)) * length + BigInt(Math.round((amount % 1) * Number(length)));
  }
  return nanos;
}

/** In hours and below: a day that is added to a DateTime is not always 24 hours long. */
function fromNanos(nanos: bigint): Duration {
  const units: DurationLikeObject = {};
  for (const unit of ["hours", "minutes", "seconds"] as const) {
    if (nanos / NANOS[unit] !== 0n) units[unit] = Number(nanos / NANOS[unit]);
    nanos %= NANOS[unit];
  }
  if (nanos !== 0n || Object.keys(units).length === 0) units.milliseconds = Number(nanos) / 1e6;
  return luxon.Duration.fromObject(units);
}

export function durationCodec(limits: TimeDialect["nanoseconds"], refuse: Refuse): ValueCodec {
  const nanosOf = (value: unknown): bigint => toNanos(toDuration(value, "PT3H", refuse), refuse);
  return {
    write(value) {
      const nanos = nanosOf(value);
      const size = nanos < 0n ? -nanos : nanos;
      if (size > limits.stored) {
        refuse(`${nanos} nanoseconds is more than the column's ${limits.stored}`, "Use @PeriodColumn");
      }
      if (size > limits.read && size % MILLI !== 0n) {
        refuse(`the driver cannot read ${nanos} nanoseconds back exactly`, "Round to whole milliseconds");
      }
      return String(nanos);
    },
    match: (value) => String(nanosOf(value)),
    read(stored) {
      if (isDuration(stored)) return stored;
      // Such a number is off by up to a microsecond.
      if (typeof stored === "number" && Math.abs(stored) > Number.MAX_SAFE_INTEGER) {
        return fromNanos(BigInt(Math.round(stored / 1e6)) * MILLI);
      }
      const digits = /^(-?\d+)(?:\.0*)?$/.exec(String(stored))?.[1];
      if (digits !== undefined) return fromNanos(BigInt(digits));
      return refuse(
        `the stored ${shown(String(stored))} is not a count of nanoseconds`,
        "Correct the row",
        "stored",
      );
    },
    isValue: namesDuration,
    takesParameter: namesDuration,
    key: (value) => fromNanos(nanosOf(value)),
  };
}

export function periodCodec(length: number, refuse: Refuse): ValueCodec {
  const write = (value: unknown): string => {
    const text = durationText(toDuration(value, "P1Y2M3D", refuse));
    if (text.length <= length && readDuration(text)) return text;
    return refuse(`${text} does not fit ${length} characters of ISO text`, "Round its units");
  };
  const read = (stored: unknown): Duration =>
    (isDuration(stored) ? stored : readDuration(String(stored))) ??
    refuse(`the stored ${shown(String(stored))} is not an ISO duration`, "Correct the row", "stored");
  return {
    write,
    match: write,
    read,
    isValue: namesDuration,
    takesParameter: namesDuration,
    key: (value) => read(write(value)),
  };
}
