// The order of a save's work, which is chosen so that only the state in which it ends has to be valid.
import { groupBy } from "../../group-by";
import { softRowsOf } from "../../policy/policy";
import { unsettled, type Meanwhile, type Spared } from "../../policy/unsettled";
import { keyOf } from "../../sql/keys";
import { rootOf } from "../../sql/names";
import { keySelection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { confirmEarlyOrphans } from "./early-orphans";
import type { PlanExecutor } from "./executor";
import { changeGiven, refreshEntities, refuseReadOnly } from "./given-entities";
import type { Plan } from "./plan";
import { removeReplaced } from "./removals";

/**
 * Rows are marked first, which frees their unique values. Then come TypeORM's statements, which may change or move a
 * row that is about to be restored, and the restores. The deletions cascade last, when children have moved away.
 */
export async function carryOut(
  session: Session,
  plan: Plan,
  executors: readonly PlanExecutor[],
  listeners: boolean,
): Promise<void> {
  const { deletesOrRestores, subjects } = plan;
  if (deletesOrRestores || insertsDeleted(plan)) unsettled.add(session);
  const removed = subjects.filter(({ mustBeRemoved, identifier }) => mustBeRemoved && identifier);
  if (removed.length > 0)
    await refuseReadOnly(
      session,
      removed.map(({ metadata, identifier }) => ({ entity: metadata, row: identifier! })),
      plan.scope,
    );
  if (!deletesOrRestores) return write(session, executors);

  const restored = [...plan.unmarked, ...plan.adopted.values()];
  const options = { scope: { ...plan.scope, lifts: "optional" as const }, listeners };
  const removeOrphans = (meanwhile?: Meanwhile): Promise<void> =>
    changeGiven(session, "remove", plan.orphans, { ...options, orphans: true, meanwhile });
  await confirmEarlyOrphans(session, plan);
  await removeReplaced(session, plan, "before", listeners);
  await changeGiven(session, "remove", plan.marked, {
    ...options,
    meanwhile: (cascadeMarked) =>
      removeOrphans(async (cascadeOrphans) => {
        if (restored.length > 0 || writesLiveKeys(plan))
          for (const cascade of [cascadeMarked, cascadeOrphans]) await cascade?.(updatedRows(plan));
        await write(session, executors);
        await changeGiven(session, "restore", restored, options);
      }),
  });
  // A dropped row that was deleted already may have come back with its owner.
  if (restored.length > 0 && plan.scope.deleted) await removeOrphans();
  await removeReplaced(session, plan, "after", listeners);
  session.defer(() => refreshEntities(session, plan.released));
}

async function write(session: Session, executors: readonly PlanExecutor[]): Promise<void> {
  for (const executor of executors) if (executor.hasExecutableOperations) await executor.run(session);
}

/** The values may be those of rows that the cascade is about to take. */
function writesLiveKeys({ subjects }: Plan): boolean {
  return subjects.some(
    (subject) =>
      (subject.mustBeInserted || subject.mustBeUpdated) && softRowsOf(subject.metadata)?.liveKeys.length,
  );
}

function updatedRows({ subjects }: Plan): Spared {
  const updated = groupBy(
    subjects.filter(({ mustBeUpdated }) => mustBeUpdated),
    ({ metadata }) => rootOf(metadata),
  );
  return (root) => {
    const keys = updated.get(root)?.map(({ identifier }) => keyOf(root, identifier)!);
    return keys && `(${keySelection(root, keys).conditions.join(" OR ")})`;
  };
}

/** Its children may be written before it. */
function insertsDeleted({ subjects }: Plan): boolean {
  return (
    subjects.length > 1 &&
    subjects.some(
      ({ mustBeInserted, metadata, entity }) =>
        mustBeInserted && entity && softRowsOf(metadata)?.isDeleted(entity),
    )
  );
}
