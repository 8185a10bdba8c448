// Checks the keys of a write in statements of their own, which can name what is wrong.
import { driverError, flag } from "../../dialect/contracts/rows";
import { MappingError } from "../../errors";
import { linkEntities } from "../../policy/link-entities";
import { softRowsOf } from "../../policy/policy";
import { unsettled } from "../../policy/unsettled";
import { chunks, exactSql, keyText, type Key } from "../../sql/keys";
import { allOf, columnSql, ownName } from "../../sql/names";
import { keySelection, narrowed, selectValues, type Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { withCurrentReads } from "../../sql/current-reads";
import { outsideError, type KeyCheck, type KeyDemand } from "./key-checks";

type State = "fine" | "deleted" | "missing";

/** Holds off a deletion of the target. A reference only needs to see the row as it is now. */
export function lockOf({ dialect }: Session, { live }: KeyDemand): string {
  return live ? (live.lock ?? dialect.shareLock) : dialect.currentLock;
}

/** One order of rows, so that two writers lock them alike. */
export function lockOrder({ key }: KeyDemand, alias: string): string {
  return ` ORDER BY ${key.referenced.map((column) => columnSql(column, alias)).join(", ")}`;
}

/** PostgreSQL lets only a role that may update a row lock it, and its own error names neither the lock nor the grant. */
export function explained(session: Session, checks: readonly KeyCheck[], error: unknown): unknown {
  const denied = checks.find(
    ({ key, live, holder }) =>
      live &&
      key.target.tablePath !== holder.tablePath &&
      session.dialect.isDenied(driverError(error), key.target.tableName),
  );
  if (!denied) return error;
  const { subject, target } = denied.key;
  const table = ownName(target);
  return new MappingError({
    ...subject,
    cause: `the role may not lock the ${target.name} that it points to, which keeps it from being deleted meanwhile`,
    fix: `GRANT SELECT, UPDATE ON ${table} to the role. UPDATE on one column is enough`,
  });
}

/** Refuses the write unless each key may be written. The targets stay locked until the transaction ends. */
export async function proveKeys(session: Session, checks: readonly KeyCheck[]): Promise<void> {
  for (const check of checks) {
    const missing = await judge(session, check, await check.values(session));
    if (missing.length === 0) continue;
    if (check.inside && !missing.every((value) => check.mayFollow(value))) throw outsideError(check.key);
    // Finding nothing proves nothing: the statement, or a later one of its `save`, may insert the target.
    await session.protect();
    session.defer(async () => {
      if ((await judge(session, check, missing)).length > 0 && check.inside) throw outsideError(check.key);
    });
  }
}

/** Throws for a deleted target. Gives the values that have none, where one outside the filter counts as none. */
async function judge(session: Session, check: KeyCheck, values: readonly Key[]): Promise<Key[]> {
  const missing: Key[] = [];
  try {
    if (values.length > 0) await check.live?.certify?.(session, targetsOf(session, check, values));
    for await (const [value, state] of statesOf(session, check, values)) {
      if (state === "deleted" && (await check.isOfLiveRow(session, value))) refuse(session, check, value);
      if (state === "missing") missing.push(value);
      check.passed?.(state === "fine" ? [value] : []);
    }
  } catch (error) {
    throw explained(session, [check], error);
  }
  return missing;
}

/** A `save` that deletes or restores rows may yet bring the target back, or take the row along with it. */
function refuse(session: Session, check: KeyCheck, value: Key): void {
  const { key, holder, live } = check;
  if (!unsettled.has(session)) throw live!.refusal();
  session.defer(async () => {
    const alias = ownName(holder);
    const isLive = softRowsOf(linkEntities.get(holder) ?? holder)?.liveSql(alias);
    const rows = narrowed(
      keySelection(holder, [value], [...key.columns]),
      allOf([isLive, key.holders?.sql(alias)]),
    );
    for await (const [, state] of statesOf(session, check, [value])) {
      if (state === "deleted" && (await selectValues(session, holder, rows, ["1"], "")).length > 0)
        throw live!.refusal();
    }
  });
}

function targetsOf({ dialect }: Session, { key, inside }: KeyDemand, values: readonly Key[]): Selection {
  const alias = ownName(key.target);
  return narrowed(
    keySelection(key.target, values, [...key.referenced]),
    allOf([key.targets?.(alias), inside && withCurrentReads(dialect, inside(alias))]),
  );
}

/** One SELECT settles the values that live rows spell alike. Of the rest only the database can tell which row is whose. */
async function* statesOf(
  session: Session,
  check: KeyCheck,
  values: readonly Key[],
): AsyncGenerator<[Key, State]> {
  const { target, referenced } = check.key;
  const alias = ownName(target);
  const rows = await selectValues(
    session,
    target,
    { ...targetsOf(session, check, values), suffix: values.length > 1 ? lockOrder(check, alias) : "" },
    [flag(check.live?.sql(alias) ?? "1 = 1"), ...referenced.map((column) => exactSql(column, alias))],
    lockOf(session, check),
  );
  const fine = new Set(rows.filter(([isLive]) => Number(isLive) === 1).map((row) => keyText(row.slice(1))));
  if (rows.length === 0 || values.length === 1) {
    for (const value of values)
      yield [value, rows.length === 0 ? "missing" : fine.size > 0 ? "fine" : "deleted"];
    return;
  }
  const open = values.filter((value) => !fine.has(keyText(value)));
  const parts = open.length < values.length ? 1 : 2;
  for (const part of open.length > 0 ? chunks(open, Math.ceil(open.length / parts)) : [])
    yield* statesOf(session, check, part);
}
