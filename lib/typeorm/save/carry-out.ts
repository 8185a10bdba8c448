// The order of a save's work, which is chosen so that only the state in which it ends has to be valid.
import { groupBy } from "../../group-by";
import { softRowsOf } from "../../policy/policy";
import { unsettled } from "../../policy/unsettled";
import type { Session } from "../../sql/session";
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
  const restored = [...plan.unmarked, ...plan.adopted.values()];
  if (restored.length > 0 || plan.marked.length > 0 || insertsDeleted(plan)) unsettled.add(session);
  const options = { scope: { ...plan.scope, lifts: "optional" as const }, listeners };
  const removeOrphans = (meanwhile?: () => Promise<void>): Promise<void> =>
    changeGiven(session, "remove", plan.orphans, { ...options, orphans: true, meanwhile });
  const write = async (): Promise<void> => {
    for (const executor of executors) if (executor.hasExecutableOperations) await executor.run(session);
  };

  const removed = plan.subjects.filter(({ mustBeRemoved, identifier }) => mustBeRemoved && identifier);
  for (const [entity, group] of groupBy(removed, ({ metadata }) => metadata))
    await refuseReadOnly(
      session,
      entity,
      group.map(({ identifier }) => identifier),
      plan.scope,
    );
  if (!plan.deletesOrRestores) return write();

  await removeReplaced(session, plan, "before", listeners);
  await changeGiven(session, "remove", plan.marked, {
    ...options,
    meanwhile: () =>
      removeOrphans(async () => {
        await write();
        await changeGiven(session, "restore", restored, options);
      }),
  });
  // A dropped row that was deleted already may have come back with its owner.
  if (restored.length > 0 && plan.scope.deleted) await removeOrphans();
  await removeReplaced(session, plan, "after", listeners);
  session.defer(() => refreshEntities(session, plan.released));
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
