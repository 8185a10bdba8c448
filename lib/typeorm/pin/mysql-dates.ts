import { readFrom } from "../../policy/codec";
import { storedText } from "../../sql/stored-value";
import { datesAsText, textFields, type Pin, type Pooling } from "./pin";

interface Field {
  readonly type: string;
  readonly table: string;
  readonly name: string;
  string(encoding?: string): string | null;
  buffer(): Buffer | null;
}

type TypeCast = (field: Field, next: () => unknown) => unknown;

/** The part of a mysql2 connection that decides how dates are read and written. */
export interface DateHandling {
  readonly config: { timezone?: string; typeCast?: TypeCast | boolean; dateStrings?: boolean | string[] };
  format(sql: string, values: unknown, ...rest: unknown[]): string;
}

/** Our casts, each with the one of the user's that it wraps. Connections of older releases share one config. */
const wrapped = new WeakMap<TypeCast, TypeCast | undefined>();

/** The options for one statement, if it needs others than the connection's. */
type OptionsFor = (sql: string, values: unknown) => DateHandling["config"] | undefined;

/**
 * Makes the connection read and write `Date`s in the pinned zone. With an offset, mysql2 does that faster by itself.
 * Only statements on tables with our columns pay for keeping the stored text too.
 */
export function pinDates(connection: DateHandling, pin: Pin, pooling: Pooling): OptionsFor {
  const { config } = connection;
  config.timezone = pin.isOffset && pin.name !== "+00:00" ? pin.name : "Z";
  if (!pin.isOffset) writeDatesAsText(connection, pin);
  if (config.typeCast === false) return () => undefined;

  const current = typeof config.typeCast === "function" ? config.typeCast : undefined;
  const given = current && wrapped.has(current) ? wrapped.get(current) : current;
  const cast = dateCast(pin, config.dateStrings, given, (value, text, { table, name }) =>
    storedText.set(readFrom.set(value, `${table}.${name}`), text),
  );
  const always = given !== undefined || !pin.isOffset;
  if (always) {
    config.typeCast = dateCast(pin, config.dateStrings, given, (value) => value);
    wrapped.set(config.typeCast, given);
  }

  const ownFields = given && pooling.ownFields();
  const plain = dateCast(pin, false, undefined, (value, text) => storedText.set(value, text));

  return (sql, values) => {
    const isOwn = ownFields?.(sql, values);
    if (isOwn) {
      const isTime = (field: Field): boolean => isDate(field) || field.type === "TIME";
      return { typeCast: (field, next) => (isTime(field) && isOwn(field.name) ? plain : cast)(field, next) };
    }
    const names = Array.isArray(values) ? textFields.get(values) : undefined;
    if (!names) return pin.tables?.test(sql) ? { typeCast: cast } : undefined;
    if (names === "all" && !always) return { dateStrings: true };
    const wantsText = (field: Field): boolean => isDate(field) && (names === "all" || names.has(field.name));
    return { typeCast: (field, next) => (wantsText(field) ? field.string("latin1") : cast(field, next)) };
  };
}

function isDate({ type }: Field): boolean {
  return type === "DATETIME" || type === "TIMESTAMP" || type === "DATE";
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

function dateCast(
  pin: Pin,
  dateStrings: boolean | string[] | undefined,
  given: TypeCast | undefined,
  keep: (value: object, text: string, field: Field) => unknown,
): TypeCast {
  const read = (text: string | null, field: Field): unknown => {
    const { type } = field;
    if (text === null || dateStrings === true || (dateStrings && dateStrings.includes(type))) return text;
    return keep(pin.toDate(text), text, field);
  };

  return (field, next) => {
    if (!isDate(field)) return given ? given(field, next) : next();
    const text = field.string("latin1");
    if (!given) return read(text, field);

    // A field can be read only once, so the user's cast gets a replay.
    const replay = { ...field, string: () => text, buffer: () => (text === null ? null : Buffer.from(text)) };
    const value = given(replay, () => read(text, field));
    return text !== null && typeof value === "object" && value !== null ? keep(value, text, field) : value;
  };
}
