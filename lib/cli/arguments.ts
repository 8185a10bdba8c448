import { InvalidArgumentError } from "commander";
import { DateTime, Duration } from "luxon";

/** No "m": it could mean minutes or months. */
const UNITS = new Map([
  ["s", "seconds"],
  ["min", "minutes"],
  ["h", "hours"],
  ["d", "days"],
  ["w", "weeks"],
  ["mo", "months"],
  ["y", "years"],
]);

export type FilterFlags = Readonly<Record<string, true | Readonly<Record<string, unknown>>>>;

export function parseAge(text: string): Duration | DateTime {
  const [, amount, letters = ""] = /^(\d{1,9})([a-z]+)$/.exec(text) ?? [];
  const unit = UNITS.get(letters);
  if (unit) return Duration.fromObject({ [unit]: Number(amount) });

  const isTime = /^\d{4}-\d\d-\d\d(T.+(Z|[+-]\d\d(:?\d\d)?))?$/.test(text);
  const age = isTime ? DateTime.fromISO(text, { zone: "utc" }) : Duration.fromISO(text);
  if (age.isValid && /\d/.test(text)) return age;
  throw new InvalidArgumentError(
    `Give a number with one of ${[...UNITS.keys()].join(", ")}, as in 90d; a date; or an ISO time with its offset.`,
  );
}

export function parseCount(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a whole number from 1.");
}

/** After `=` a value stays text: as a number, 7 would also match the tenant "07" on MySQL. */
export function addFilter(text: string, filters: FilterFlags = {}): FilterFlags {
  const [, name, parameter, sign, value] = /^([^.=]+)(?:\.([^=:]+)(:?=)(.+))?$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError("Give name, name.parameter=text, or name.parameter:=JSON.");
  const given = Object.hasOwn(filters, name) ? filters[name] : undefined;
  if (!parameter) return { ...filters, [name]: given ?? true };

  const parameters = typeof given === "object" ? given : {};
  if (Object.hasOwn(parameters, parameter)) throw new InvalidArgumentError("That parameter is given twice.");
  return { ...filters, [name]: { ...parameters, [parameter]: sign === "=" ? value : parseJson(value!) } };
}

export function addLift(name: string, names: readonly string[] = []): string[] {
  return [...names, name];
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new InvalidArgumentError("What follows := is not JSON.");
  }
}
