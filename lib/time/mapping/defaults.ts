import type { ColumnOptions } from "typeorm";
import type { Generation, ValueCodec } from "../../policy/codec";
import { isAbsent } from "../../sql/stored-value";
import type { Refuse } from "../clock/parse";
import type { TimeDeclaration } from "../declaration";
import { agreeAhead } from "../schema/zone-steps";
import { isStamp } from "./instant-layout";
import type { Layout, Site } from "./site";

/** What fills a column that is given no value. */
export interface Defaults {
  readonly mode?: "createDate" | "updateDate";
  readonly default?: string | (() => string) | null | undefined;
  readonly onUpdate?: string | undefined;
  readonly companions?: readonly unknown[] | undefined;
  readonly generation?: Generation;
  /** Whether that is the current time. */
  readonly isNow?: boolean;
}

const CURRENT_TIME =
  /^[\s(]*(?:(?:current_timestamp|localtimestamp|utc_timestamp|now)\s*(?:\(\s*\d?\s*\))?|datetime\('now'\))[\s)]*$/i;

/**
 * `CURRENT_TIMESTAMP` is the session's wall time, which is wrong in a UTC column, and MySQL wants it to have the
 * column's precision. So each way of saying "now" becomes the one that is right for the column.
 */
export function defaultsOf(
  declared: TimeDeclaration,
  given: ColumnOptions,
  { clock, codec, zone, digits }: Layout,
  { dialect, pin }: Site,
  reject: Refuse,
): Defaults {
  const { of, source, epoch } = declared;
  const asDefault = (sql: string | undefined): Defaults => ({
    default: sql && ((): string => sql),
    isNow: true,
  });

  if (isStamp(declared)) {
    const now = clock!.now();
    const onUpdate = of === "updateTimestamp";
    return {
      mode: onUpdate ? "updateDate" : "createDate",
      ...asDefault(now.default),
      onUpdate: onUpdate && source === "db" ? now.onUpdate : undefined,
      generation: { onUpdate, sql: source === "db" ? now.sql : undefined },
    };
  }

  let { onUpdate } = given;
  if (clock && onUpdate && CURRENT_TIME.test(onUpdate)) {
    onUpdate = dialect.currentTime("session", digits!).onUpdate;
    if (onUpdate && clock.face !== "session" && (epoch || !agreeAhead(zone!, pin.zone))) {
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
  const now = { ...asDefault(clock.now().default), onUpdate };
  // In another zone the column may have no default: not every database can tell the time there.
  return clock.face ? now : { ...now, mode: "createDate", generation: { onUpdate: false } };
}

/** SQL without what a database adds to it or leaves out. */
export function wordsOf(sql: string): string {
  return sql.toLowerCase().replace(/::\w+(?: precision)?|[\s()']/g, "");
}

/** Whether the default that a database reports is the declared one, spelt its way. */
export function isSameDefault(declared: Defaults["default"], reported: string, codec: ValueCodec): boolean {
  if (typeof declared === "function") return wordsOf(declared()) === wordsOf(reported);
  if (typeof declared !== "string") return false;
  try {
    const stored = (text: string): unknown => codec.write(codec.read(text));
    return stored(reported.replace(/^'|'(?:::[\w ]+)?$/g, "")) === stored(declared);
  } catch {
    return false;
  }
}
