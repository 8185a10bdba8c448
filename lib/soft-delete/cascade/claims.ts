import { randomInt } from "node:crypto";
import type { RowDialect } from "../../dialect/contracts/rows";
import { bind } from "../../sql/bind";
import type { Condition } from "../../sql/keys";
import { columnSql } from "../../sql/names";
import { ID_LENGTH, idSql } from "../deletion-id";
import type { Table } from "../model";

/** Why a row is claimed. */
export const REASONS = { asked: "1", beneath: "2", owned: "3" } as const;
export type Reason = keyof typeof REASONS;

/** No deletion id starts with one of these. */
const CLAIMED = "z";
const GIVEN_UP = "y";
const RESTORED = "x";
const RESTORE_DIGITS = 12;
const WAVE_DIGITS = 7;
const PREFIX_LENGTH = CLAIMED.length + RESTORE_DIGITS + 1 + WAVE_DIGITS + 1;

const digits = (): string => String(randomInt(10 ** RESTORE_DIGITS)).padStart(RESTORE_DIGITS, "0");

/** What the rows of one restore have for a stamp while its subscribers run. */
export function newRestoredStamp(): string {
  return RESTORED + digits();
}

/**
 * A restore keeps its working set in the database: it puts a prefix before the stamp of each row that it means to bring
 * back. The prefix never outlives the transaction. It is all digits, so that a range finds it in any collation.
 */
export class Claims {
  private readonly own = CLAIMED + digits();
  private waves = 0;

  constructor(private readonly dialect: RowDialect) {}

  /** The stamp to set on the rows of a new wave, and the condition that finds them. */
  newWave(
    table: Table,
    reason: Reason,
    former = columnSql(table.stamp!),
  ): { stamp: string; rows: Condition } {
    const prefix = this.own + REASONS[reason] + String(++this.waves).padStart(WAVE_DIGITS, "0");
    const stamp = this.dialect.concat(bind(`${prefix}0`), `COALESCE(${former}, '')`);
    return { stamp, rows: startingWith(table, prefix) };
  }

  /** The table's claimed rows, or those claimed for one reason. */
  rows(table: Table, reason?: Reason): Condition {
    return startingWith(table, this.own + (reason ? REASONS[reason] : ""));
  }

  /** The stamp of a row that stays claimed, for another reason. */
  reclaimedSql(table: Table, reason: Reason): string {
    const rest = `substr(${columnSql(table.stamp!)}, ${this.own.length + 2})`;
    return this.dialect.concat(bind(this.own + REASONS[reason]), rest);
  }

  /** The stamp of a row that is given up, and is to get `stamp` when all such rows are known. */
  givenUpSql(stamp: string): string {
    return this.dialect.concat(bind(this.givenUpPrefix.padEnd(PREFIX_LENGTH, "0")), `COALESCE(${stamp}, '')`);
  }

  givenUp(table: Table): Condition {
    return startingWith(table, this.givenUpPrefix);
  }

  private get givenUpPrefix(): string {
    return GIVEN_UP + this.own.slice(CLAIMED.length);
  }
}

function startingWith({ stamp }: Table, prefix: string): Condition {
  return (alias) => `${columnSql(stamp!, alias)} BETWEEN ${bind(`${prefix}0`)} AND ${bind(`${prefix}99`)}`;
}

export function unclaimedSql({ stamp }: Table, alias: string): string {
  return stamp ? `COALESCE(substr(${columnSql(stamp, alias)}, 1, 1), '') <> '${CLAIMED}'` : "1 = 1";
}

/** The deletion that an unclaimed row belongs to, or is about to be handed to. */
export function currentIdSql(table: Table, alias: string): string {
  const stamp = columnSql(table.stamp!, alias);
  return `CASE WHEN substr(${stamp}, 1, 1) = '${GIVEN_UP}' THEN ${formerIdSql(table, alias)} ELSE ${idSql(stamp)} END`;
}

/** The stamp behind the prefix. */
export function formerStampSql({ stamp }: Table, alias: string): string {
  return `NULLIF(substr(${columnSql(stamp!, alias)}, ${PREFIX_LENGTH + 1}), '')`;
}

export function formerIdSql({ stamp }: Table, alias: string): string {
  return `NULLIF(substr(${columnSql(stamp!, alias)}, ${PREFIX_LENGTH + 1}, ${ID_LENGTH}), '')`;
}

export function formerSuffixSql({ stamp }: Table, alias: string): string {
  return `substr(${columnSql(stamp!, alias)}, ${PREFIX_LENGTH + ID_LENGTH + 1}, 1)`;
}
