import { storedText } from "../../sql/stored-value";
import type { Pin } from "./pin";

type Parser = (text: string) => unknown;

/** The part of a pg client that decides how values are read. */
export interface Parsing {
  getTypeParser(oid: number, format: string): Parser;
  setTypeParser(oid: number, format: "text", parser: Parser): void;
}

export interface Result {
  readonly fields: readonly { readonly name: string; readonly dataTypeID: number }[];
  readonly rows: Record<string, unknown>[];
}

/** By type, what reads our columns in place of a parser of the application's. */
export type OwnParsers = ReadonlyMap<number, Parser>;

const DATE_TYPES = [
  { oid: 1082, arrayOid: 1182, sample: "2000-01-01" },
  { oid: 1114, arrayOid: 1115, sample: "2000-01-01 00:00:00" },
  { oid: 1184, arrayOid: 1185, sample: "2000-01-01 00:00:00+00" },
];
const TIME_TYPES = [
  { oid: 1083, sample: "12:00:00.123456" },
  { oid: 1266, sample: "12:00:00.123456+05:45" },
];
const TEXT_ARRAY = 1009;

const asText: Parser = (text) => text;

/** A parser of the application's that gives something other than a `Date` stays in charge of all but our columns. */
export function readDates(client: Parsing, pin: Pin): OwnParsers {
  const own = new Map<number, Parser>();
  const parseList = client.getTypeParser(TEXT_ARRAY, "text");
  for (const { oid, arrayOid, sample } of DATE_TYPES) {
    const given = client.getTypeParser(oid, "text");
    const outcome = given(sample);
    const toDate: Parser = (text) => storedText.set(pin.toDate(text), text);
    const parse: Parser = (text) => (text.endsWith("infinity") ? given(text) : toDate(text));
    if (outcome instanceof Date) client.setTypeParser(oid, "text", parse);
    else if (outcome !== sample) own.set(oid, toDate);

    const parseItem = client.getTypeParser(oid, "text");
    const parseItems = (item: unknown): unknown =>
      Array.isArray(item) ? item.map(parseItems) : typeof item === "string" ? parseItem(item) : item;
    const list = client.getTypeParser(arrayOid, "text")(`{"${sample}"}`);
    if (Array.isArray(list) && list[0] instanceof Date) {
      client.setTypeParser(arrayOid, "text", (text) => parseItems(parseList(text)));
    }
  }
  for (const { oid, sample } of TIME_TYPES) {
    if (client.getTypeParser(oid, "text")(sample) !== sample) own.set(oid, asText);
  }
  return own;
}

/** The `types` of a statement whose dates are all read from their text. */
export function textTypes(client: Parsing): Pick<Parsing, "getTypeParser"> {
  const isDate = (oid: number): boolean => DATE_TYPES.some((type) => type.oid === oid);
  return { getTypeParser: (oid, format) => (isDate(oid) ? asText : client.getTypeParser(oid, format)) };
}

/** The `types` of a statement whose rows go to `parseLate`. pg does not tell a parser which field it reads. */
export function lateTypes(client: Parsing, own: OwnParsers): Pick<Parsing, "getTypeParser"> {
  return { getTypeParser: (oid, format) => (own.has(oid) ? asText : client.getTypeParser(oid, format)) };
}

export function parseLate(
  client: Parsing,
  own: OwnParsers,
  result: Result,
  isOwn: (name: string) => boolean,
): Result {
  // Of two fields with one name, a row holds the later.
  for (const [name, oid] of new Map(result.fields.map((field) => [field.name, field.dataTypeID]))) {
    if (!own.has(oid)) continue;
    const parse = isOwn(name) ? own.get(oid)! : client.getTypeParser(oid, "text");
    for (const row of result.rows) if (row[name] !== null) row[name] = parse(row[name] as string);
  }
  return result;
}
