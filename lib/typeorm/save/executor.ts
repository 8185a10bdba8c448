import type { QueryRunner, SaveOptions } from "typeorm";
import type { Subject } from "typeorm/persistence/Subject";
import type { SubjectChangeMap } from "typeorm/persistence/SubjectChangeMap";
import { SubjectExecutor } from "typeorm/persistence/SubjectExecutor";
import { driverError } from "../../dialect/contracts/rows";
import { hiddenField } from "../../hidden-field";
import { policies, relationPolicies } from "../../policy/policy";
import type { Session } from "../../sql/session";
import { runnerWithState, type Saving } from "../builder-state";
import { withSaveFlags } from "../mapping/metadata-changes";
import { insertingTogether } from "../write/insert-run";
import { refuseUnseen, settleHidden } from "./markers";
import { clearedColumns } from "./orphans";
import type { Plan } from "./plan";
import { relatedList, relatedValue, replaceRelated } from "./snapshots";
import { writes } from "./transaction";

interface Executor {
  hasExecutableOperations: boolean;
  queryRunner: QueryRunner;
  readonly allSubjects: Subject[];
  insertSubjects: Subject[];
  updateSubjects: Subject[];
  recompute(): void;
  execute(): Promise<void>;
  executeInsertOperations(): Promise<void>;
  executeUpdateOperations(): Promise<void>;
  updateSpecialColumnsInPersistedEntities(): void;
  updateSpecialPropertiesInPersistedEntities(): void;
}

const Stock = SubjectExecutor as unknown as new (
  runner: QueryRunner,
  subjects: Subject[],
  options?: SaveOptions,
) => Executor;

export const EXECUTOR_INTERNALS = ["recompute", "executeInsertOperations", "executeUpdateOperations"];

/** TypeORM's constructor calls `recompute` before a subclass has its fields. */
const plans = hiddenField<Plan>();

/** TypeORM's executor, without the differences that the plan ignores. */
export class PlanExecutor extends Stock {
  private saving!: Saving;

  constructor(
    private readonly plan: Plan,
    chunk: Subject[],
    options: SaveOptions | undefined,
  ) {
    super(plan.runner, plans.set(chunk, plan), options);
  }

  run(session: Session): Promise<void> {
    // The plan has refused hidden rows. One that this very save hides must still get its remaining statements.
    this.saving = { session, scope: { ...this.plan.scope, lifts: "optional" } };
    this.queryRunner = runnerWithState(session.runner, {
      saving: this.saving,
      scope: { ...this.plan.scope, deleted: true, lifts: "all" },
    });
    return this.execute();
  }

  override recompute(): void {
    const plan = plans.get(this.allSubjects)!;
    // An owner that lists the row has asked for these. TypeORM would overwrite them with the row's unchanged null.
    const listed: { change: SubjectChangeMap; owner: unknown }[] = [];
    for (const subject of this.allSubjects) {
      for (const change of subject.changeMaps) {
        if (change.relation && plan.ignored.get(subject)?.has(change.relation))
          listed.push({ change, owner: change.value });
      }
    }
    super.recompute();
    for (const { change, owner } of listed) change.value = owner;
    for (const subject of this.allSubjects) {
      dropIgnored(plan, subject);
      keepSharedColumns(plan, subject);
      settleHidden(plan, subject);
    }
    this.updateSubjects = this.updateSubjects.filter((subject) => subject.mustBeUpdated);
    this.hasExecutableOperations = this.allSubjects.some(writes);
  }

  override async executeInsertOperations(): Promise<void> {
    const { session } = this.saving;
    try {
      await insertingTogether(session, this.insertSubjects, () => super.executeInsertOperations());
    } catch (error) {
      if (session.dialect.isUniqueViolation(driverError(error)))
        await refuseUnseen(session, this.insertSubjects, this.plan.scope);
      throw error;
    }
  }

  /** One after the other, since each may take several statements, and may need a scope of its own. */
  override async executeUpdateOperations(): Promise<void> {
    const subjects = this.updateSubjects;
    const { scope } = this.saving;
    for (const subject of subjects) {
      const showsDeleted = subject.insertedValueSet !== undefined || this.plan.changesState(subject);
      this.saving.scope = showsDeleted ? { ...scope, deleted: true } : scope;
      this.updateSubjects = [subject];
      await withStoredParent(this.plan, subject, () => super.executeUpdateOperations());
    }
    this.saving.scope = scope;
    this.updateSubjects = subjects;
  }

  override updateSpecialColumnsInPersistedEntities(): void {
    withSaveFlags(() => super.updateSpecialColumnsInPersistedEntities());
  }

  /** The same step, as older versions name it. */
  override updateSpecialPropertiesInPersistedEntities(): void {
    withSaveFlags(() => super.updateSpecialPropertiesInPersistedEntities());
  }
}

/** TypeORM would take a hidden parent's null for a move to the root, and rewrite the tree's paths. */
async function withStoredParent(plan: Plan, subject: Subject, update: () => Promise<void>): Promise<void> {
  const { metadata, entity: row, databaseEntity } = subject;
  const relation = metadata.treeParentRelation;
  if (!relation || !row || !databaseEntity || !plan.ignored.get(subject)?.has(relation)) return update();
  const given = relatedValue(relation, row);
  const [stored = null] = relatedList(relation, relatedValue(relation, databaseEntity));
  replaceRelated(relation, row, stored);
  try {
    await update();
  } finally {
    replaceRelated(relation, row, given);
  }
}

function dropIgnored(plan: Plan, subject: Subject): void {
  const ignored = plan.ignored.get(subject);
  subject.changeMaps = subject.changeMaps.filter((change) => {
    const { column, relation } = change;
    if (column) return !ignored?.has(column);
    const value: unknown = change.value;
    if (!relation || (typeof value === "object" && relatedList(relation, value).length > 0)) return true;
    if (ignored?.has(relation)) return false;
    // Where the key is also a column, TypeORM writes null for a bare id.
    if (typeof value !== "object" && relation.joinColumns.length === 1)
      change.value = relation.ensureRelationIdMap(value);
    return true;
  });
  if (!ignored) return;
  subject.diffColumns = subject.diffColumns.filter((column) => !ignored.has(column));
  subject.diffRelations = subject.diffRelations.filter((relation) =>
    subject.changeMaps.some((change) => change.relation === relation),
  );
}

/** TypeORM would set every column of a to-one to null, the tenant among them. */
function keepSharedColumns(plan: Plan, subject: Subject): void {
  const isCleared = ({ relation, value }: SubjectChangeMap): boolean =>
    value === null && relation !== undefined && relation.joinColumns.length > 1;
  if (subject.mustBeInserted || !policies.has(subject.metadata) || !subject.changeMaps.some(isCleared))
    return;
  subject.changeMaps = subject.changeMaps.flatMap<SubjectChangeMap>((change) => {
    const relation = change.relation!;
    if (!isCleared(change)) return change;
    const columns = clearedColumns(relation, plan.scope);
    const isOwned = relation.inverseRelation && relationPolicies.get(relation.inverseRelation)?.owned;
    if (isOwned || columns.length === 0 || columns.length === relation.joinColumns.length) return change;
    for (const column of columns)
      if (subject.entity && !column.isVirtual) column.setEntityValue(subject.entity, null);
    return columns.map((column) => ({
      column,
      value: column.isVirtual ? column.referencedColumn!.createValueMap(null) : null,
    }));
  });
}
