// The key checks as a condition inside the write itself, which then costs no further round trip.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { driverError, flag } from "../../dialect/contracts/rows";
import { bind, bindAll } from "../../sql/bind";
import type { Key } from "../../sql/keys";
import { allOf, columnSql, tableSql } from "../../sql/names";
import type { Session } from "../../sql/session";
import { withCurrentReads } from "../../sql/current-reads";
import type { KeyCheck } from "./key-checks";
import { explained, lockOf, lockOrder } from "./key-proof";
import { Computed, isKnown } from "./written-values";

/**
 * True if every target exists, is live and is inside the filters, and it locks them. It refuses nothing: a write that
 * it holds back has changed no row, and goes to `proveKeys`.
 */
export interface Gate {
  readonly sql: string;
  /** Whether it makes the statement fail where it would be false. */
  readonly fails: boolean;
  /** Whether it reads the row that is updated, and so may let some rows through and not others. */
  readonly readsRow: boolean;
  /** How many values it binds, roughly. */
  readonly size: number;
  /** A column of a checked key, and an empty subquery of its type. */
  readonly column: ColumnMetadata;
  readonly like: string;
}

/** Thrown by a statement that cannot carry the gate, or that it held back. */
export class HeldBack extends Error {}

const TARGET = "keepsake_target";
/** Values of a key that need a term each. */
const MAX_TERMS = 100;

/** Tables with a trigger that writes a target, which MySQL forbids once the statement has read it. */
const ungated = new WeakSet<EntityMetadata>();

/** Gives the number of rows affected, or undefined if nothing was written and the checks are still to be made. */
export async function sendThroughGate(
  session: Session,
  checks: readonly KeyCheck[],
  send: (gate: Gate) => Promise<number>,
): Promise<number | undefined> {
  const gate = gateOf(session, checks);
  if (!gate) return undefined;
  try {
    const affected = await send(gate);
    for (const check of checks) check.passed?.(check.gated!);
    return affected;
  } catch (error) {
    const { dialect } = session;
    if (error instanceof HeldBack) return undefined;
    if (gate.fails && dialect.isCheckFailure(driverError(error))) return undefined;
    if (!dialect.isReadOfWrittenTable(driverError(error))) throw explained(session, checks, error);
    ungated.add(checks[0]!.holder);
    return undefined;
  }
}

function gateOf(session: Session, checks: readonly KeyCheck[]): Gate | undefined {
  const { dialect, runner } = session;
  const [first] = checks;
  if (!first || ungated.has(first.holder)) return undefined;
  const terms = checks.map((check) => termOf(session, check));
  if (terms.includes(undefined)) return undefined;

  let sql = terms.join(" AND ");
  const readsRow = checks.some(({ gated }) => !isKnown(gated![0]!));
  if (!dialect.updateReadsItself && sql.includes(`FROM ${tableSql(first.holder)} `)) {
    if (readsRow) return undefined;
    sql = `(SELECT passes FROM (SELECT ${flag(sql)} AS passes) keepsake_gate) = 1`;
  }
  // For one row PostgreSQL also plans the form that cannot fail sooner.
  const fails = !(dialect.failureEndsTransaction && (runner.isTransactionActive || first.insertsOne));
  const { columns, referenced, target } = first.key;
  return {
    sql: fails ? dialect.failUnless(sql) : sql,
    fails,
    readsRow,
    size: checks.reduce((sum, { gated, key }) => sum + gated!.length * key.columns.length, 0),
    column: columns[0]!,
    like: `(SELECT ${columnSql(referenced[0]!)} FROM ${tableSql(target)} WHERE 1 = 0)`,
  };
}

function termOf(session: Session, check: KeyCheck): string | undefined {
  const { key, gated: values, live, inside } = check;
  if (!values || live?.certify) return undefined;
  const { referenced, isUnique } = key;
  if (values.length > MAX_TERMS && !(isUnique && referenced.length === 1)) return undefined;

  const passes = allOf([live?.sql(TARGET), inside && withCurrentReads(session.dialect, inside(TARGET))])!;
  const select = (list: string, some: readonly Key[], order = ""): string =>
    `(SELECT ${list} FROM ${tableSql(key.target)} ${TARGET} ` +
    `WHERE ${allOf([matchSql(referenced, some), key.targets?.(TARGET)])}${order}${lockOf(session, check)})`;
  const counted = (some: readonly Key[]): string =>
    `(SELECT SUM(passes) FROM ${select(`${flag(passes)} AS passes`, some, lockOrder(check, TARGET))} ` +
    `keepsake_targets) >= ${some.length}`;

  if (isUnique) return values.length === 1 ? select(passes, values) : counted(values);
  // MariaDB has no derived table that reads the outer row.
  return isKnown(values[0]!) ? values.map((value) => counted([value])).join(" AND ") : undefined;
}

function matchSql(columns: readonly ColumnMetadata[], values: readonly Key[]): string {
  if (columns.length === 1 && values.length > 1)
    return `${columnSql(columns[0]!, TARGET)} IN (${bindAll(values.map(([part]) => part))})`;
  const partSql = (part: unknown): string => (part instanceof Computed ? part.sql : bind(part));
  const one = (value: Key): string =>
    columns.map((column, index) => `${columnSql(column, TARGET)} = ${partSql(value[index])}`).join(" AND ");
  return `(${values.map(one).join(" OR ")})`;
}
