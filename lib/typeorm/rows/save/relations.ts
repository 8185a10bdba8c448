import type { ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { Subject } from "typeorm/persistence/Subject";
import { canHide } from "../hiding";
import { linkRules, policies, relationPolicies } from "../policy";
import { idText, keyText } from "../sql/keys";
import { isSoft, rowName } from "./plan";
import type { Plan } from "./plan";
import { loadedRelated, relatedList, relatedValue, replaceRelated } from "./snapshots";
import { groupBy, loadStored } from "./stored-rows";

// TypeORM takes whatever the database has and the entity lacks for removed. Before it compares the two, we take out of
// the database's side all that the caller never saw.

/** One relation of one saved entity whose row exists. */
interface Side {
  readonly subject: Subject;
  readonly relation: RelationMetadata;
  /** The entity's targets, by id. */
  readonly held: ReadonlyMap<string | undefined, unknown>;
  /** The database's, as maps of ids. */
  readonly stored: readonly unknown[];
  /** Those that the caller may have taken out. */
  dropped: readonly unknown[];
}

function isGuarded(relation: RelationMetadata): boolean {
  const { entityMetadata, junctionEntityMetadata: junction } = relation;
  const governed = Boolean(policies.get(entityMetadata)?.rules.length) || relationPolicies.has(relation);
  return (
    relation.persistenceEnabled &&
    (governed || canHide(relation) || (junction !== undefined && linkRules.has(junction)))
  );
}

/** A to-one's key need not be its target's primary key. */
function targetId(relation: RelationMetadata, target: unknown): string | undefined {
  if (!relation.isWithJoinColumn) return idText(relation.inverseEntityMetadata, target);
  const key = relation.ensureRelationIdMap(target);
  return JSON.stringify(
    relation.joinColumns.map((column) => String(column.referencedColumn?.getEntityValue(key))),
  );
}

function sidesOf(subject: Subject): Side[] {
  const { entity: row, databaseEntity, metadata } = subject;
  if (!row || !databaseEntity) return [];
  return metadata.relations.flatMap((relation) => {
    const value = relatedValue(relation, row);
    if (value === undefined || !isGuarded(relation)) return [];
    const id = (target: unknown): string | undefined => targetId(relation, target);
    const held = new Map(relatedList(relation, value).map((target) => [id(target), target]));
    const stored = relatedList(relation, relatedValue(relation, databaseEntity));
    const loaded = loadedRelated(row, relation)?.map(id);
    // Giving a to-one a target replaces whichever it has by now.
    const isReplaced = relation.isOneToOneNotOwner && held.size > 0;
    const wasSeen = loaded && !isReplaced ? new Set(loaded) : undefined;
    const dropped = stored.filter((target) => !held.has(id(target)) && (wasSeen?.has(id(target)) ?? true));
    return [
      { subject, relation, held, stored, dropped: relation.isWithJoinColumn && held.size > 0 ? [] : dropped },
    ];
  });
}

export async function planRelations(plan: Plan): Promise<void> {
  const sides = plan.subjects.flatMap(sidesOf);
  for (const [relation, group] of groupBy(
    sides.filter((side) => side.dropped.length > 0),
    (side) => side.relation,
  )) {
    await keepVisible(plan, relation, group);
  }
  const moved = sides.some((side) => side.dropped.length > 0) ? movedRows(plan) : new Set<string>();
  for (const side of sides) {
    if (side.relation.isWithJoinColumn) planKey(plan, side);
    else planTargets(plan, side, moved);
  }
}

async function keepVisible(plan: Plan, relation: RelationMetadata, sides: readonly Side[]): Promise<void> {
  const junction = relation.junctionEntityMetadata;
  if (!canHide(relation) && !(junction && linkRules.has(junction))) return;
  for (const [entity, group] of groupBy(sides, (side) => side.subject.metadata)) {
    // Deleted targets count only where the caller loaded them, which a snapshot shows.
    const deleted =
      plan.scope.deleted && group.every(({ subject }) => loadedRelated(subject.entity!, relation));
    const owners = await loadStored(
      plan.runner,
      entity,
      group.map(({ subject }) => subject.identifier),
      {
        scope: plan.scope,
        view: { ...plan.scope, deleted, deletedIn: [] },
        relations: [relation.propertyPath],
      },
    );
    for (const side of group) {
      const owner = owners.get(idText(entity, side.subject.identifier) ?? "");
      const targets = relatedList(relation, owner && relatedValue(relation, owner.row));
      const visible = new Set(targets.map((target) => targetId(relation, target)));
      side.dropped = side.dropped.filter((target) => visible.has(targetId(relation, target)));
    }
  }
}

/** A null stays unwritten unless the caller took a visible target away. */
function planKey(plan: Plan, { subject, relation, held, stored, dropped }: Side): void {
  const isSame =
    held.size === 0 ? dropped.length === 0 : stored.some((target) => held.has(targetId(relation, target)));
  if (isSame) return plan.ignore(subject, relation);
  const isOwned = relation.inverseRelation && relationPolicies.get(relation.inverseRelation)?.owned;
  if (isOwned && held.size === 0 && isSoft(subject.metadata))
    plan.released.push({ entity: subject.metadata, row: subject.entity! });
  release(plan, relation, loadedRelated(subject.entity!, relation) ?? []);
}

function release(plan: Plan, relation: RelationMetadata, targets: readonly unknown[]): void {
  const entity = relation.inverseEntityMetadata;
  if (!relationPolicies.get(relation)?.owned || !isSoft(entity)) return;
  for (const row of targets) if (typeof row === "object" && row !== null) plan.released.push({ entity, row });
}

/** The rows that this save gives to an owner, from either side, by the key that does it. */
function movedRows({ subjects }: Plan): Set<string> {
  const moved = new Set<string>();
  for (const { metadata, entity: row } of subjects) {
    for (const relation of row ? metadata.relations : []) {
      if (relation.isManyToMany || relation.isWithJoinColumn) continue;
      for (const target of relatedList(relation, relatedValue(relation, row!)))
        moved.add(moveName(relation, target));
    }
  }
  return moved;
}

function moveName(relation: RelationMetadata, target: unknown): string {
  return `${relation.inverseRelation?.propertyPath} ${rowName(relation.inverseEntityMetadata, target)}`;
}

/** Whether the caller pointed the target's own key at another owner. */
function pointsElsewhere({ subject, relation }: Side, target: unknown): boolean {
  const key = relation.inverseRelation;
  if (!key || typeof target !== "object" || target === null) return false;
  const row = target as ObjectLiteral;
  const [owner] = relatedList(key, relatedValue(key, row));
  if (owner !== undefined && targetId(key, owner) !== targetId(key, subject.databaseEntity)) return true;
  return key.joinColumns.some((column) => {
    const value: unknown = column.isVirtual || column.embeddedMetadata ? undefined : row[column.propertyName];
    return (
      value !== undefined &&
      value !== null &&
      keyText([value]) !== keyText([column.referencedColumn?.getEntityValue(subject.databaseEntity!)])
    );
  });
}

function planTargets(plan: Plan, side: Side, moved: ReadonlySet<string>): void {
  const { subject, relation, held, stored } = side;
  const id = (target: unknown): string | undefined => targetId(relation, target);
  const detached = relation.isManyToMany ? side.dropped : stayingBehind(plan, side, moved);
  const loaded = new Map(
    (detached.length > 0 ? (loadedRelated(subject.entity!, relation) ?? []) : []).map((object) => [
      id(object),
      object,
    ]),
  );
  if (relation.isManyToMany)
    release(
      plan,
      relation,
      detached.map((target) => loaded.get(id(target))),
    );
  const leftToTypeorm = detached.filter((target) => !takeOrphan(plan, side, target, loaded.get(id(target))));

  // TypeORM compares ids with `===`, and does not know the bare ones that `loadRelationIds` gives.
  const kept = stored.flatMap((target) => {
    const given = held.get(id(target));
    return typeof given === "object" ? (relation.inverseEntityMetadata.getEntityIdMap(given!) ?? []) : [];
  });
  const remaining = [...(kept as unknown[]), ...leftToTypeorm];
  const isMany = relation.isOneToMany || relation.isManyToMany;
  replaceRelated(relation, subject.databaseEntity!, isMany ? remaining : remaining[0]);
}

function stayingBehind(plan: Plan, side: Side, moved: ReadonlySet<string>): unknown[] {
  const { subject, relation, dropped } = side;
  // The owner's own deletion takes them, and its restore brings them back.
  const goesWithOwner =
    relationPolicies.get(relation)?.follows === "always" &&
    plan.marked.some(({ row }) => row === subject.entity);
  if (dropped.length === 0 || goesWithOwner) return [];
  const saved = plan.subjects.filter(
    (other) => other.metadata.tablePath === relation.inverseEntityMetadata.tablePath,
  );
  const objects = [
    ...(loadedRelated(subject.entity!, relation) ?? []),
    ...saved.map((other) => other.entity),
  ];
  const gone = new Set(
    objects.filter((object) => pointsElsewhere(side, object)).map((object) => targetId(relation, object)),
  );
  return dropped.filter(
    (target) => !moved.has(moveName(relation, target)) && !gone.has(targetId(relation, target)),
  );
}

/** Plans the deletion of a detached target. False if TypeORM's own handling is right for it. */
function takeOrphan(
  plan: Plan,
  { subject, relation, held }: Side,
  target: unknown,
  loaded: unknown,
): boolean {
  const key = relation.inverseRelation;
  if (relation.isManyToMany || !key) return false;
  const entity = relation.inverseEntityMetadata;
  const action = key.orphanedRowAction;
  const isDeleted =
    action === "delete" ||
    action === "soft-delete" ||
    (action === "nullify" && key.joinColumns.some((column) => !column.isNullable));
  if (
    !relationPolicies.get(relation)?.owned &&
    !(isSoft(entity) && isDeleted && (relation.isOneToMany || held.size === 0))
  )
    return false;

  const row = (typeof loaded === "object" ? loaded : target) as ObjectLiteral;
  if (isSoft(entity)) plan.orphans.push({ entity: entity.findInheritanceMetadata(row), row });
  else if (relation.isOneToOne) plan.replaced.push({ entity, row });
  else
    plan.subjects.push(
      new Subject({
        metadata: entity,
        parentSubject: subject,
        identifier: target as ObjectLiteral,
        mustBeRemoved: true,
      }),
    );
  return true;
}
