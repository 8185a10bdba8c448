import type { ColumnOptions } from "typeorm";
import type { Generation, ValueCodec } from "../../policy/codec";
import { isAbsent } from "../../sql/stored-value";
import type { Refuse } from "../clock/parse";
import { UTC } from "../clock/zone-names";
import type { TimeDeclaration } from "../declaration";
import type { Layout, Site } from "./layout";

/** What fills a column that is given no value. */
export interface Defaults {
  readonly mode?: "createDate" | "updateDate";
  readonly default?: string | (() => string) | null | undefined;
  readonly onUpdate?: string | undefined;
  readonly companions?: readonly unknown[] | undefined;
  readonly generation?: Generation;
}

const CURRENT_TIME =
  /^[\s(]*(?:(?:current_timestamp|localtimestamp|utc_timestamp|now)\s*(?:\(\s*\d?\s*\))?|datetime\('now'\))[\s)]*$/i;

/**
 * `CURRENT_TIMESTAMP` is the session's wall time, which is wrong in a UTC column, and MySQL wants it to have the
 * column's precision. So each way of saying "now" becomes the one that is right for the column.
 */
export function defaultsOf(
  { of, source }: TimeDeclaration,
  given: ColumnOptions,
  { clock, codec, zone }: Layout,
  { dialect, pin }: Site,
  reject: Refuse,
): Defaults {
  const now = clock?.face && dialect.currentTime(clock.face, clock.precision);
  const sqlDefault = now && ((): string => now.default);

  if (of === "creationTimestamp" || of === "updateTimestamp") {
    const onUpdate = of === "updateTimestamp";
    return {
      mode: onUpdate ? "updateDate" : "createDate",
      default: sqlDefault,
      onUpdate: onUpdate && source === "db" ? now?.onUpdate : undefined,
      generation: { onUpdate, sql: source === "db" ? now?.sql : undefined },
    };
  }

  let { onUpdate } = given;
  if (clock && onUpdate && CURRENT_TIME.test(onUpdate)) {
    onUpdate = dialect.currentTime("session", clock.precision).onUpdate;
    if (onUpdate && clock.face !== "session" && !(zone?.equals(UTC) && pin.zone.equals(UTC))) {
      reject(
        "ON UPDATE would store the session's wall time, in a column of another zone",
        "Use @UpdateTimestamp",
      );
    }
  }

  const value: unknown = given.default;
  if (isAbsent(value)) return { default: value, onUpdate };
  if (typeof value !== "function") {
    const checking = codec((cause, fix) => reject(`its default is refused: ${cause}`, fix));
    return { default: String(checking.write(value)), companions: checking.companions?.(value), onUpdate };
  }
  const sql = value as () => string;
  if (!clock || !CURRENT_TIME.test(sql())) return { default: sql, onUpdate };
  // The application's clock stands in where the database's cannot show the column's zone.
  return now ? { default: sqlDefault, onUpdate } : { mode: "createDate", generation: { onUpdate: false } };
}

/** Whether the default that a database reports is the declared one, spelt its way. */
export function isSameDefault(declared: Defaults["default"], reported: string, codec: ValueCodec): boolean {
  if (typeof declared === "function") {
    const words = (sql: string): string => sql.toLowerCase().replace(/::\w+|[\s()']/g, "");
    return words(declared()) === words(reported);
  }
  if (typeof declared !== "string") return false;
  try {
    const stored = (text: string): unknown => codec.write(codec.read(text));
    return stored(reported.replace(/^'|'(?:::[\w ]+)?$/g, "")) === stored(declared);
  } catch {
    return false;
  }
}
