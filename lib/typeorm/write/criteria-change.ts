// A soft delete or a restore by criteria.
import type { EntityMetadata } from "typeorm";
import { dialectOf } from "../../dialect";
import { softRowsOf, type Outcome, type RemoveOptions, type Roots } from "../../policy/policy";
import { isSubscribed } from "../../sql/connection/subscribers";
import { fitsUpdate, type Selection } from "../../sql/selection";
import { atomically, type Connection, type Session, type Transaction } from "../../sql/session";
import { scopedSelection } from "../criteria";

export type Action = "remove" | "restore";

export const EVENTS = {
  remove: { before: "BeforeSoftRemove", after: "AfterSoftRemove" },
  restore: { before: "BeforeRecover", after: "AfterRecover" },
} as const;

/** One that throws takes the deletion back. */
const DELETION_HOOKS = ["beforeSoftRemove", "afterSoftRemove", "afterDeletion"];

export function transactionFor(action: Action, entity: EntityMetadata, selection: Selection): Transaction {
  const { connection } = entity;
  const isOneStatement =
    action === "remove" &&
    softRowsOf(entity)!.isLeaf &&
    selection.conditions.length <= 1 &&
    fitsUpdate({ dialect: dialectOf(connection) }, selection) &&
    !isSubscribed(connection, DELETION_HOOKS);
  return isOneStatement ? "none" : "cascade";
}

/** As in TypeORM, subscribers hear of a change by criteria once, without an entity. */
export async function changeByCriteria(
  session: Session,
  action: Action,
  roots: Roots & Pick<RemoveOptions, "orphans">,
  listeners = true,
): Promise<Outcome> {
  const { entity, selection, orphans } = roots;
  const { before, after } = EVENTS[action];
  const broadcast = async (event: typeof before | typeof after): Promise<void> => {
    if (listeners) await session.runner.broadcaster.broadcast(event, entity);
  };
  if (transactionFor(action, entity, selection) !== "none") await session.protect();
  await broadcast(before);
  return softRowsOf(entity)![action](session, [roots], { orphans, then: () => broadcast(after) });
}

/** Whether the criteria give each part of the primary key as one plain value. */
function namesOneRow(entity: EntityMetadata, criteria: unknown): boolean {
  if (Array.isArray(criteria)) return criteria.length === 1 && namesOneRow(entity, criteria[0]);
  const isPlain = (value: unknown): boolean => ["string", "number", "bigint"].includes(typeof value);
  return (
    isPlain(criteria) ||
    entity.primaryColumns.every((column) => isPlain(column.getEntityValue(criteria as object)))
  );
}

/** What `manager.delete`, `manager.restore` and their like do for a soft-deletable entity. */
export async function changeWhere(
  source: Connection,
  action: Action,
  entity: EntityMetadata,
  criteria: unknown,
  withId = false,
): Promise<Outcome> {
  const selection = scopedSelection(entity, criteria, action);
  if (action === "restore" && namesOneRow(entity, criteria)) {
    const outcome = await softRowsOf(entity)!.restoreOne(source, selection, withId);
    if (outcome) return outcome;
  }
  return atomically(source, transactionFor(action, entity, selection), (session) =>
    changeByCriteria(session, action, { entity, selection }),
  );
}
