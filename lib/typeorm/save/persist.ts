// One `save`, from top to bottom: TypeORM's steps, with ours in between.
import type { EntityManager, QueryRunner, SaveOptions } from "typeorm";
import { ManyToManySubjectBuilder } from "typeorm/persistence/subject-builder/ManyToManySubjectBuilder";
import { OneToManySubjectBuilder } from "typeorm/persistence/subject-builder/OneToManySubjectBuilder";
import { OneToOneInverseSideSubjectBuilder } from "typeorm/persistence/subject-builder/OneToOneInverseSideSubjectBuilder";
import { policies, softRowsOf } from "../../policy/policy";
import { currentScope, type Scope } from "../../policy/scope";
import { chunks } from "../../sql/keys";
import { atomically, withRunner, type Session, type Transaction } from "../../sql/session";
import { planAdoptions } from "./adoption";
import { PlanExecutor } from "./executor";
import { changeGiven, refreshEntities, type GivenEntity } from "./given-entities";
import { planMarkers } from "./markers";
import { isSoft, Plan, type Mode } from "./plan";
import { planRelations } from "./relations";
import { relatedValue, rememberDeleted, rememberRelated } from "./snapshots";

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
): Promise<void> {
  const listeners = options?.listeners !== false;
  const soft = mode === "save" ? [] : items.filter(({ entity }) => isSoft(entity));
  const others = soft.length === 0 ? items : items.filter(({ entity }) => !isSoft(entity));
  const prepare = async (): Promise<PlanExecutor[]> => {
    const executors: PlanExecutor[] = [];
    for (const chunk of chunks(others, options?.chunk || others.length || 1)) {
      executors.push(new PlanExecutor(await planOf(runner, mode, scope, chunk), options));
    }
    return executors;
  };

  let executors = await prepare();
  const deletes = soft.length > 0 || executors.some(({ plan }) => plan.deletesOrRestores);
  if (deletes || executors.some((executor) => executor.hasExecutableOperations)) {
    const rewind = columnValues(executors);
    let attempts = 0;
    await atomically(
      { connection: runner.connection, queryRunner: runner },
      transactionOf(executors, deletes, options),
      async (session) => {
        if (attempts++ > 0) {
          rewind();
          executors = await prepare();
        }
        if (deletes) await session.protect();
        await changeGiven(session, mode === "recover" ? "restore" : "remove", soft, { scope, listeners });
        for (const executor of executors) await carryOut(session, executor, listeners);
      },
    );
  }
  if (mode === "save") for (const { plan } of executors) rememberSaved(plan);
}

async function planOf(
  runner: QueryRunner,
  mode: Mode,
  scope: Scope,
  items: readonly GivenEntity[],
): Promise<Plan> {
  const plan = new Plan(runner, mode, scope, items);
  const { subjects } = plan;
  await plan.load();
  if (mode === "remove") {
    const links = new ManyToManySubjectBuilder(subjects);
    for (const subject of [...subjects]) if (subject.mustBeRemoved) links.buildForAllRemoval(subject);
    return plan;
  }
  if (mode === "save") {
    await planAdoptions(plan);
    planMarkers(plan);
  }
  await planRelations(plan);
  new OneToManySubjectBuilder(subjects).build();
  new OneToOneInverseSideSubjectBuilder(subjects).build();
  new ManyToManySubjectBuilder(subjects).build();
  return plan;
}

/** A check holds only while its locks do, so `transaction: false` is for entities that have none. */
function transactionOf(
  executors: readonly PlanExecutor[],
  deletes: boolean,
  options: SaveOptions | undefined,
): Transaction {
  if (deletes) return "cascade";
  const isChecked = (): boolean =>
    executors.some(({ plan }) => plan.subjects.some(({ metadata }) => policies.get(metadata)?.guards.length));
  return options?.transaction === false && !isChecked() ? "none" : "write";
}

/** Orphans are marked first, to free their unique values, and cascade last, when their children may have moved. */
async function carryOut(session: Session, executor: PlanExecutor, listeners: boolean): Promise<void> {
  const { plan } = executor;
  const options = { scope: { ...plan.scope, lifts: "optional" as const }, listeners };
  for (const { entity, row } of plan.replaced)
    await session.runner.manager.remove(entity.target, { ...row }, { listeners });
  await changeGiven(session, "restore", plan.unmarked, options);
  await changeGiven(session, "remove", plan.orphans, {
    ...options,
    orphans: true,
    async meanwhile() {
      if (executor.hasExecutableOperations) await executor.run(session);
    },
  });
  await changeGiven(session, "restore", [...plan.adopted.values()], options);
  await changeGiven(session, "remove", plan.marked, options);
  session.defer(() => refreshEntities(session, plan.released));
}

/** Listeners change the entities and run again after a deadlock. The result puts the values back as they are now. */
function columnValues(executors: readonly PlanExecutor[]): () => void {
  const saved = executors
    .flatMap(({ plan }) => plan.subjects)
    .flatMap(({ metadata, entity: row }) =>
      row
        ? {
            row,
            columns: metadata.nonVirtualColumns,
            values: metadata.nonVirtualColumns.map((column): unknown => column.getEntityValue(row)),
          }
        : [],
    );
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
