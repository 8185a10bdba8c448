import { datesAsText } from "./pin";
import type { Pin } from "./pin";
import { storedText } from "./stored-text";

interface Field {
  readonly type: string;
  string(encoding?: string): string | null;
  buffer(): Buffer | null;
}

type TypeCast = (field: Field, next: () => unknown) => unknown;

/** The part of a mysql2 connection that decides how dates are read and written. */
export interface DateHandling {
  readonly config: { timezone?: string; typeCast?: TypeCast | boolean; dateStrings?: boolean | string[] };
  format(sql: string, values: unknown, ...rest: unknown[]): string;
}

const ourCasts = new WeakSet<TypeCast>();

/**
 * Makes the connection read and write `Date`s in the pinned zone. With an offset, mysql2 does that faster by itself:
 * then the returned cast is for the statements that need the stored text too.
 */
export function pinDates(connection: DateHandling, pin: Pin): TypeCast | undefined {
  const { config } = connection;
  config.timezone = pin.isOffset && pin.name !== "+00:00" ? pin.name : "Z";
  if (!pin.isOffset) writeDatesAsText(connection, pin);

  const given = config.typeCast;
  // Connections of older releases share one config.
  if (given === false || (typeof given === "function" && ourCasts.has(given))) return undefined;
  const cast = dateCast(pin, config.dateStrings, typeof given === "function" ? given : undefined);
  if (pin.isOffset && typeof given !== "function") return cast;
  ourCasts.add(cast);
  config.typeCast = cast;
  return undefined;
}

function writeDatesAsText(connection: DateHandling, pin: Pin): void {
  const format = connection.format.bind(connection);
  const bind = (value: unknown): unknown => datesAsText(value, (date) => pin.toText(date, false));
  connection.format = (sql, values, ...rest) => {
    const named = typeof values === "object" && values?.constructor === Object;
    const bound = named
      ? Object.fromEntries(Object.entries(values).map(([name, value]) => [name, bind(value)]))
      : bind(values);
    return format(sql, bound, ...rest);
  };
}

function dateCast(pin: Pin, dateStrings: boolean | string[] | undefined, given?: TypeCast): TypeCast {
  const read = (text: string | null, type: string): unknown => {
    if (text === null || dateStrings === true || (dateStrings && dateStrings.includes(type))) return text;
    return storedText.set(pin.toDate(text), text);
  };

  return (field, next) => {
    const { type } = field;
    if (type !== "DATETIME" && type !== "TIMESTAMP" && type !== "DATE") {
      return given ? given(field, next) : next();
    }
    const text = field.string("latin1");
    if (!given) return read(text, type);

    // A field can be read only once, so the user's cast gets a replay.
    const replay = { ...field, string: () => text, buffer: () => (text === null ? null : Buffer.from(text)) };
    const value = given(replay, () => read(text, type));
    return text !== null && typeof value === "object" && value !== null ? storedText.set(value, text) : value;
  };
}
