import type { ValueCodec } from "../../policy/codec";
import { asText, isTimeObject, temporalKind } from "../clock/other-libraries";
import { isZoned, refuseText, shown, takeApart, type Typed } from "../clock/parse";
import { FIRST_MILLI, readWall, timeText, truncate, wallText, type Wall } from "../clock/wall-text";
import { textOf, unreadable, type CodecContext } from "./stored-form";

export type LocalKind = "localDate" | "localDateTime" | "localTime";

interface Shape {
  readonly what: string;
  readonly example: string;
  readonly hasDate: boolean;
  readonly hasTime: boolean;
  readonly fromLuxon: string;
  print(wall: Wall): string;
}

const SHAPES: Readonly<Record<LocalKind, Shape>> = {
  localDate: {
    what: "a date",
    example: "2024-01-31",
    hasDate: true,
    hasTime: false,
    fromLuxon: "toISODate()",
    print: (wall) => wallText(wall).slice(0, -13),
  },
  localDateTime: {
    what: "a date and time",
    example: "2024-01-31T10:00:00",
    hasDate: true,
    hasTime: true,
    fromLuxon: "toISO({ includeOffset: false })",
    print: wallText,
  },
  localTime: {
    what: "a time of day",
    example: "10:00:00",
    hasDate: false,
    hasTime: true,
    fromLuxon: "toISOTime({ includeOffset: false })",
    print: timeText,
  },
};

/** Stored text as an entity shows it. */
function isoText(text: string): string {
  return text.replace(" ", "T").replace(/\.000$/, "");
}

/** Text in, text out: no zone is involved. */
export function localCodec(kind: LocalKind, context: CodecContext): ValueCodec {
  const shape = SHAPES[kind];
  const { refuse, precision } = context;
  const fits = (typed: Typed | undefined): typed is Typed & { wall: Wall } =>
    typed?.wall !== undefined && typed.hasDate === shape.hasDate && typed.hasTime === shape.hasTime;

  const parse = (given: unknown): Wall => {
    const value = asText(given);
    if (typeof value !== "string") {
      const fix = `Give text like "${shape.example}", such as a DateTime's ${shape.fromLuxon}`;
      return refuse(`${shown(value)} is not ${shape.what} as text`, fix);
    }
    const typed = takeApart(value);
    if (isZoned(typed)) {
      refuse(
        `${shown(value)} has an offset or a zone, which would be lost`,
        `Write it like "${shape.example}"`,
      );
    }
    if (!fits(typed)) return refuseText(value, typed, shape.example, refuse);
    if (typed.wall.millis < FIRST_MILLI) refuse(`${shown(value)} is before the year 1`, "Give a later date");
    return typed.wall;
  };
  const write = (value: unknown): string => shape.print(truncate(parse(value), precision));

  return {
    write,
    match: (value, comparison) => (comparison === "equal" ? write(value) : shape.print(parse(value))),
    read(stored) {
      const text = textOf(stored, context);
      const wall = readWall(shape.hasDate ? text : `1970-01-01 ${text}`);
      return wall ? isoText(shape.print(wall)) : unreadable(text, shape.what, context);
    },
    isValue: (candidate) => temporalKind(candidate) !== undefined,
    takesParameter: (parameter) => typeof parameter === "string" && fits(takeApart(parameter)),
    parameter(given, comparison) {
      const isDate = given instanceof Date && !Number.isNaN(given.getTime());
      const text = isDate ? context.pin.toText(given, false) : asText(given);
      const typed = typeof text === "string" ? takeApart(text) : undefined;
      // As a date column takes the day of a time, and a date stands for its midnight.
      const hasAll = typed?.wall && (shape.hasDate ? typed.hasDate : typed.hasTime);
      if (typed?.wall && hasAll && (typeof given === "string" || !isZoned(typed))) {
        return shape.print(comparison === "equal" ? truncate(typed.wall, precision) : typed.wall);
      }
      // Other times are taken only to be refused: they have a zone of their own.
      return isTimeObject(given) ? write(given) : given;
    },
    key: (value) => isoText(write(value)),
  };
}
