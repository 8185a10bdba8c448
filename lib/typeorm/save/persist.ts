// One `save`, from top to bottom: TypeORM's steps, with ours in between.
import type { EntityManager, QueryRunner, SaveOptions } from "typeorm";
import type { Subject } from "typeorm/persistence/Subject";
import { ManyToManySubjectBuilder } from "typeorm/persistence/subject-builder/ManyToManySubjectBuilder";
import { OneToManySubjectBuilder } from "typeorm/persistence/subject-builder/OneToManySubjectBuilder";
import { OneToOneInverseSideSubjectBuilder } from "typeorm/persistence/subject-builder/OneToOneInverseSideSubjectBuilder";
import { collect } from "../../collect";
import { driverError } from "../../dialect/contracts/rows";
import { softRowsOf } from "../../policy/policy";
import { currentScope, type Scope } from "../../policy/scope";
import { atomically, withRunner } from "../../sql/session";
import { planAdoptions } from "./adoption";
import { carryOut } from "./carry-out";
import { PlanExecutor } from "./executor";
import { changeGiven, type GivenEntity } from "./given-entities";
import { confirmRestores, planMarkers } from "./markers";
import { isSoft, Plan, type Mode } from "./plan";
import { planRelations } from "./relations";
import { planRemoval, postponeRemovals } from "./removals";
import { relatedValue, rememberDeleted, rememberRelated } from "./snapshots";
import { isOneWrite, transactionOf } from "./transaction";

/** `save`, `remove`, `softRemove` and `recover`, in the steps of TypeORM's own executor with ours in between. */
export async function persist(
  manager: EntityManager,
  mode: Mode,
  items: readonly GivenEntity[],
  options?: SaveOptions,
): Promise<void> {
  const scope = currentScope();
  // A promise that was just given to a lazy relation settles first.
  await Promise.resolve();
  await withRunner(manager, async (runner) => {
    const { data } = runner;
    if (options?.data) runner.data = options.data as typeof data;
    try {
      await persistWith(runner, mode, scope, items, options);
    } finally {
      runner.data = data;
    }
  });
}

async function persistWith(
  runner: QueryRunner,
  mode: Mode,
  scope: Scope,
  items: readonly GivenEntity[],
  options?: SaveOptions,
  isRetry = false,
): Promise<void> {
  const listeners = options?.listeners !== false;
  const soft = mode === "save" ? [] : items.filter(({ entity }) => isSoft(entity));
  const others = soft.length === 0 ? items : items.filter(({ entity }) => !isSoft(entity));
  const prepare = async (): Promise<[Plan, PlanExecutor[]]> => {
    const fresh = new Plan(runner, mode, scope, others, options?.chunk);
    await (mode === "remove" ? planRemoval(fresh) : planChanges(fresh));
    return [fresh, fresh.chunks.map((chunk) => new PlanExecutor(fresh, chunk, options))];
  };

  let [plan, executors] = await prepare();
  const deletes = soft.length > 0 || plan.deletesOrRestores;
  if (deletes || executors.some((executor) => executor.hasExecutableOperations)) {
    const rewind = columnValues(plan);
    const isAlone = !deletes && !isRetry && isOneWrite(plan);
    const transaction = isAlone ? "none" : transactionOf(plan, deletes, options);
    let attempts = 0;
    const source = { connection: runner.connection, queryRunner: runner };
    const failure = await atomically(source, transaction, async (session) => {
      if (attempts++ > 0) {
        rewind();
        [plan, executors] = await prepare();
      }
      const isUnprotected = !runner.isTransactionActive;
      if (deletes) await session.protect();
      if (soft.length > 0)
        await changeGiven(session, mode === "recover" ? "restore" : "remove", soft, { scope, listeners });
      try {
        return void (await carryOut(session, plan, executors, listeners));
      } catch (error) {
        // Without a transaction the statements so far stand, so a deadlock must not make them all run again.
        if (isUnprotected && session.dialect.isDeadlock(driverError(error))) return { error };
        throw error;
      }
    });
    if (failure) {
      if (!isAlone) throw failure.error;
      rewind();
      return persistWith(runner, mode, scope, items, options, true);
    }
  }
  if (mode === "save") rememberSaved(plan);
}

async function planChanges(plan: Plan): Promise<void> {
  await plan.load();
  const relates = plan.subjects.some(holdsRelations);
  if (plan.mode === "save") {
    if (relates || [...plan.stored.values()].some(({ deleted }) => deleted)) await planAdoptions(plan);
    planMarkers(plan);
    if (plan.unmarked.length > 0) await confirmRestores(plan);
  }
  if (!relates) return;
  await planRelations(plan);
  for (const chunk of plan.chunks) {
    new OneToManySubjectBuilder(chunk).build();
    new OneToOneInverseSideSubjectBuilder(chunk).build();
    new ManyToManySubjectBuilder(chunk).build();
  }
  postponeRemovals(plan);
}

function holdsRelations({ metadata, entity: row }: Subject): boolean {
  return metadata.relations.some((relation) => relatedValue(relation, row!) !== undefined);
}

/** Listeners change the entities and run again after a deadlock. The result puts the values back as they are now. */
function columnValues({ subjects }: Plan): () => void {
  const saved = collect(subjects, ({ metadata: { nonVirtualColumns: columns }, entity: row }) => {
    return row && { row, columns, values: columns.map((column): unknown => column.getEntityValue(row)) };
  });
  return () => {
    for (const { row, columns, values } of saved) {
      columns.forEach((column, index) => {
        if (column.getEntityValue(row) !== values[index]) column.setEntityValue(row, values[index]);
      });
    }
  };
}

function rememberSaved({ subjects, stored }: Plan): void {
  for (const subject of subjects) {
    const { metadata, entity: row } = subject;
    if (!row) continue;
    if (!stored.has(subject)) rememberDeleted(row, softRowsOf(metadata)?.isDeleted(row));
    for (const relation of metadata.relations) {
      const value = relatedValue(relation, row);
      if (value !== undefined) rememberRelated(row, relation, value);
    }
  }
}
