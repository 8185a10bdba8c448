import type { ValueCodec } from "../../policy/codec";
import { isAbsent } from "../../sql/stored-value";
import { isDateTime } from "../clock/date-times";
import { isZoned, refuseText, shown, takeApart } from "../clock/parse";
import { offsetText, readWall, timeText, truncate, type Wall } from "../clock/wall-text";
import { textOf, unreadable, type CodecContext } from "./stored-form";

export interface OffsetTimeLayout extends CodecContext {
  /** The offset of the stored time. */
  readonly offset: number;
  readonly hasCompanion: boolean;
  /** For a column that keeps the offset itself: its value in UTC, as SQL. */
  readonly inUtc?: ((column: string) => string) | undefined;
}

type OffsetTime = Wall & { readonly offset: number };

const EXAMPLE = "12:00:00+05:45";

function shifted({ millis, micros, offset }: OffsetTime, to: number): OffsetTime {
  return { millis: millis + (to - offset) * 1000, micros, offset: to };
}

function print(time: OffsetTime): string {
  return timeText(time) + (time.offset === 0 ? "Z" : offsetText(time.offset));
}

export function offsetTimeCodec(layout: OffsetTimeLayout): ValueCodec {
  const { refuse, precision, inUtc, hasCompanion } = layout;

  const parse = (value: unknown, digits = precision): OffsetTime => {
    if (typeof value !== "string") {
      const fix = `Give text like "${EXAMPLE}", such as a DateTime's toISOTime()`;
      return refuse(`${shown(value)} is not a time of day as text`, fix);
    }
    const typed = takeApart(value);
    if (!typed?.wall || typed.hasDate) return refuseText(value, typed, EXAMPLE, refuse);
    const { offset } = typed.wall;
    if (typed.zone !== undefined) refuse(`${shown(value)} names a zone`, `Give only an offset: "${EXAMPLE}"`);
    if (offset === undefined) return refuse(`${shown(value)} has no offset`, `Add one, as in "${EXAMPLE}"`);
    return { ...truncate(typed.wall, digits), offset };
  };
  const normalized = (time: OffsetTime): string => timeText(shifted(time, layout.offset));
  const companions = (value: unknown): number[] => (hasCompanion || inUtc ? [parse(value).offset] : []);

  return {
    write(value) {
      const time = parse(value);
      if (!inUtc) return normalized(time);
      if (Math.abs(time.offset) >= 16 * 3600) {
        refuse(`${shown(value)} has an offset that timetz cannot hold`, "Give one under 16 hours");
      }
      return timeText(time) + offsetText(time.offset);
    },
    match: (value, comparison) =>
      normalized(parse(value, comparison === "range" ? 6 : precision)) + (inUtc ? "+00" : ""),
    read(stored, offset) {
      const text = textOf(stored, layout);
      const wall = readWall(`1970-01-01 ${text}`);
      if (!wall) return unreadable(text, "a time of day", layout);
      const time = { ...wall, offset: wall.offset ?? layout.offset };
      return print(isAbsent(offset) ? time : shifted(time, Number(offset)));
    },
    isValue: () => false,
    takesParameter: (parameter) =>
      typeof parameter === "string" ? isZoned(takeApart(parameter)) : isDateTime(parameter),
    companions,
    state: companions,
    key: inUtc ? undefined : (value) => print(shifted(parse(value), 0)),
    sql: inUtc && { compare: inUtc },
  };
}
