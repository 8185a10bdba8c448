import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Key } from "../sql/keys";
import type { Selection } from "../sql/selection";
import type { Connection, Session } from "../sql/session";
import type { Demand, WrittenKey } from "./foreign-keys";
import type { Scope } from "./scope";

// What soft delete and filters tell this folder about an entity. The builders and the manager do the rest.

/** A reason to hide rows. Each bypass lifts one kind. */
export interface Rule {
  readonly kind: "deleted" | "restriction" | "filter";
  readonly required?: boolean;
  /** The condition that visible rows meet, or undefined while the rule is off. `alias` is escaped. */
  sql(alias: string, scope: Scope): string | undefined;
}

interface Write {
  readonly entity: EntityMetadata;
  readonly scope: Scope;
}

export interface Insertion extends Write {
  /** Empty for INSERT ... SELECT. */
  readonly rows: readonly ObjectLiteral[];
  readonly isUpsert: boolean;
  /** Whether this is an upsert that sets the column of an existing row. */
  overwrites(column: ColumnMetadata): boolean;
  /** Whether a row that meets an existing one is left out. */
  readonly ignoresConflicts: boolean;
  /** Whether TypeORM will give each row the primary key that it really got. */
  readonly reportsKeys: boolean;
  /**
   * For an upsert: the stored rows that have a unique value of a given one, before the statement or after it, and the
   * given rows that this will not find.
   */
  conflicts(session: Session): Promise<{ stored: Selection; others: readonly ObjectLiteral[] }>;
  /** The stored values that the columns get, unless SQL computes one. */
  known(columns: readonly ColumnMetadata[], rows?: readonly ObjectLiteral[]): Key[] | undefined;
  evaluate(
    session: Session,
    columns: readonly ColumnMetadata[],
    rows?: readonly ObjectLiteral[],
  ): Promise<Key[]>;
}

export interface Removal extends Write {
  /** The rows that the statement is about to change. */
  selection(): Selection;
}

export interface Update extends Removal {
  /** Whether it is a statement of a `save`. */
  readonly isSaving: boolean;
  sets(column: ColumnMetadata): boolean;
  setsOnly(column: ColumnMetadata): boolean;
  /** The rows that it would change inside `withDeleted`. */
  selectionWithDeleted(): Selection;
  /** The entity value that the column is set to, or a function that returns SQL. */
  given(column: ColumnMetadata): unknown;
  /** The stored values that the columns get, unless they depend on the row or on SQL. */
  known(columns: readonly ColumnMetadata[]): Key[] | undefined;
  evaluate(session: Session, columns: readonly ColumnMetadata[]): Promise<Key[]>;
  /** Locks the rows about to change that meet `condition`, and gives the primary keys that they will then have. */
  lockRows(session: Session, condition?: string): Promise<Key[]>;
  /** Leaves columns out of the statement. If none remains, it is not sent. */
  omit(columns: readonly ColumnMetadata[]): void;
  /** Adds a condition on the table's own name. */
  narrow(condition: string): void;
}

/** Runs around a statement, in one transaction with it. `send` and the step give the number of rows affected. */
export type Step = (session: Session, send: () => Promise<number>) => Promise<number>;

/** Each method may refuse the write at once, or return a step. */
export interface WriteGuard {
  /** Entity values for the columns that a new row leaves undefined. */
  defaults?(scope: Scope): readonly (readonly [ColumnMetadata, unknown])[];
  /** What must hold of the row that a written key points to. All that is asked of one key is checked together. */
  demand?(key: WrittenKey, scope: Scope): Demand | undefined;
  insert?(write: Insertion): Step | undefined;
  update?(write: Update): Step | undefined;
  /** A physical delete. */
  delete?(write: Removal): Step | undefined;
}

export interface Roots {
  readonly entity: EntityMetadata;
  readonly selection: Selection;
  /** The marker's value, if the caller set it. */
  readonly marker?: unknown;
}

export interface Outcome {
  /** Null for a restore of rows that name no deletion. */
  readonly id: string | null;
  readonly counts: Record<string, number>;
  /** The rows asked for. */
  readonly affected: number;
}

export interface RemoveOptions {
  /** Rows that left their owner come back if they are given to another. */
  readonly orphans?: boolean;
  /** Runs once the roots are marked, before the cascade. */
  readonly meanwhile?: (
    cascadeAhead?: (spared: (root: EntityMetadata) => string | undefined) => Promise<void>,
  ) => Promise<void>;
  /** Runs once all is marked, before `afterDeletion`. */
  readonly then?: (affected: number) => Promise<void>;
}

/** The soft delete of one entity. `remove` and `restore` also take roots of the DataSource's other entities. */
export interface SoftRows {
  readonly marker: ColumnMetadata;
  readonly isTime: boolean;
  /** The marker, and the column of deletion ids if there is one. */
  readonly ownColumns: readonly ColumnMetadata[];
  /** The columns that a deletion or a restore changes. */
  readonly changedColumns: readonly ColumnMetadata[];
  /** Whether a deletion is one UPDATE, and so needs no transaction. */
  readonly isLeaf: boolean;
  /** The unique keys that only live rows hold. */
  readonly liveKeys: readonly (readonly ColumnMetadata[])[];
  liveSql(alias: string | undefined): string;
  /** The condition on rows that were deleted as orphans, if the table can tell. */
  orphanSql(alias: string): string | undefined;
  /** That no live row points to the row, but for the owners that `leaving` picks, through that relation. */
  unsharedSql(alias: string, relation: RelationMetadata, leaving: (owner: string) => string): string;
  /** The id of the deletion that took the row, if the table records it. */
  deletionSql(alias: string): string | undefined;
  /** Undefined if the object does not hold the marker. */
  isDeleted(row: ObjectLiteral): boolean | undefined;
  /** The first statement of a deletion or a restore, for `getQuery()`. */
  statement(action: "remove" | "restore", where: string): string;
  remove(session: Session, roots: readonly Roots[], options?: RemoveOptions): Promise<Outcome>;
  restore(session: Session, roots: readonly Roots[], options?: Pick<RemoveOptions, "then">): Promise<Outcome>;
  /** One statement for a selection of at most one row. Undefined if it changed nothing: `restore` must then run. */
  restoreOne(source: Connection, row: Selection, withId: boolean): Promise<Outcome | undefined>;
}

export interface RowPolicy {
  readonly rules: Rule[];
  /** What a visible row must also meet to be changed. They hold wherever a required filter would. */
  readonly writeRules: Rule[];
  readonly guards: WriteGuard[];
  soft?: SoftRows;
}

export interface RelationPolicy {
  /** On the target's rows, when they are reached through the relation. */
  readonly rules: Rule[];
  /** The targets are deleted when they are detached. */
  owned?: boolean;
  /** Whether the targets go with a deletion of the owner: always, or if no other row points to them. */
  follows?: "always" | "unshared";
}

/** Entities that use our decorators, and all that are related to them. The others are left to TypeORM. */
export const policies = new WeakMap<EntityMetadata, RowPolicy>();
export const relationPolicies = new WeakMap<RelationMetadata, RelationPolicy>();
/** The rules on a junction's rows, from either side of its relation. */
export const linkRules = new WeakMap<EntityMetadata, Rule[]>();

export function policyOf(entity: EntityMetadata): RowPolicy {
  let policy = policies.get(entity);
  if (!policy) policies.set(entity, (policy = { rules: [], writeRules: [], guards: [] }));
  return policy;
}

/** Whether the entity has a policy only because it is related to one that hides or guards rows. */
export function isIdle({ rules, guards }: RowPolicy): boolean {
  return rules.length === 0 && guards.length === 0;
}

export function relationPolicyOf(relation: RelationMetadata): RelationPolicy {
  let policy = relationPolicies.get(relation);
  if (!policy) relationPolicies.set(relation, (policy = { rules: [] }));
  policyOf(relation.entityMetadata);
  return policy;
}

/** The values that a new row gets in the scope, such as its tenant. */
export function defaultsOf(entity: EntityMetadata, scope: Scope): (readonly [ColumnMetadata, unknown])[] {
  const defaults: (readonly [ColumnMetadata, unknown])[] = [];
  for (const guard of policies.get(entity)?.guards ?? []) defaults.push(...(guard.defaults?.(scope) ?? []));
  return defaults;
}

export function softRowsOf(entity: EntityMetadata): SoftRows | undefined {
  return policies.get(entity)?.soft;
}

/** Gives a policy to every entity from which `save` or a join can reach one that has a policy. */
export function spreadPolicies(entities: readonly EntityMetadata[]): void {
  const neighbours = (entity: EntityMetadata): EntityMetadata[] => [
    ...entity.relations.map((relation) => relation.inverseEntityMetadata),
    ...entity.childEntityMetadatas.filter((child) => child.tableType === "entity-child"),
    ...(entity.parentEntityMetadata ? [entity.parentEntityMetadata] : []),
  ];
  for (let spreading = true; spreading;) {
    const reached = entities.filter(
      (entity) => !policies.has(entity) && neighbours(entity).some((other) => policies.has(other)),
    );
    reached.forEach(policyOf);
    spreading = reached.length > 0;
  }
}
