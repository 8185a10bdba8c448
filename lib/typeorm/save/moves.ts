// Which of the rows that a save takes from one owner it gives to another.
import type { ObjectLiteral } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { Subject } from "typeorm/persistence/Subject";
import { groupBy } from "../../group-by";
import { isWhole, keyText, stored, type Key } from "../../sql/keys";
import { isCollated } from "../../sql/stored-form";
import type { Plan } from "./plan";
import {
  holdsTargets,
  isObject,
  listedId,
  seenName,
  storedKey,
  targetName,
  type Name,
  type RelationEnd,
} from "./relation-ends";
import { keysOf } from "./row-names";
import { loadedRelated, relatedList, relatedValue } from "./snapshots";

interface Listed {
  readonly relation: RelationMetadata;
  readonly id: unknown;
}

/** The targets of all the lists of the save, and of the one-to-ones that do not hold their key. */
function listedIn(plan: Plan): Listed[] {
  return plan.subjects.flatMap((subject) =>
    subject.metadata.relations.flatMap((relation) =>
      subject.entity && !relation.isWithJoinColumn
        ? relatedList(relation, relatedValue(relation, subject.entity)).map((target) => ({
            relation,
            id: listedId(plan, subject, relation, target),
          }))
        : [],
    ),
  );
}

/** A row that seems to be dropped may be listed under another spelling of its key. False if none can be. */
export async function askSpellings(plan: Plan, ends: readonly RelationEnd[]): Promise<boolean> {
  const tableOf = ({ relation }: Pick<Listed, "relation">): string =>
    relation.inverseEntityMetadata.tablePath;
  const doubtful = ends.filter(
    ({ relation, dropped }) =>
      dropped.length > 0 &&
      !relation.isWithJoinColumn &&
      relation.inverseEntityMetadata.primaryColumns.some(isCollated),
  );
  if (doubtful.length === 0) return false;
  const listed = groupBy(listedIn(plan), tableOf);
  // The rows of subjects have been looked up already.
  const known = new Set([
    ...plan.subjects.map((subject) => plan.nameOf(subject)),
    ...ends.flatMap(({ relation, stored: ids }) => ids.map((id) => targetName(plan, relation, id))),
  ]);
  for (const [table, [first]] of groupBy(doubtful, tableOf)) {
    const entity = first!.relation.inverseEntityMetadata;
    const open = (listed.get(table) ?? []).filter(({ id }) => !known.has(plan.names.ofRow(entity, id)));
    await plan.names.ask(
      entity,
      entity.primaryColumns,
      keysOf(
        entity,
        open.map(({ id }) => id),
      ),
    );
  }
  return true;
}

/** The keys that an object says its to-one has: by the relation, and by the properties of its columns. */
function givenKeys(relation: RelationMetadata, row: ObjectLiteral, former: Key): Key[] {
  const byTarget = relatedList(relation, relatedValue(relation, row)).map((target) =>
    storedKey(relation, target),
  );
  const byColumns = relation.joinColumns.map((column, index) => {
    const path = [...(column.embeddedMetadata?.parentPropertyNames ?? []), column.propertyName];
    const value = column.isVirtual
      ? undefined
      : path.reduce<unknown>((outer, name) => (outer as ObjectLiteral | undefined)?.[name], row);
    const isRelation = column.propertyName === relation.propertyName;
    return value === undefined || value === null || isRelation ? former[index] : stored(column, value);
  });
  return [...byTarget, byColumns].filter((key) => keyText(key) !== keyText(former));
}

export interface Pointing {
  readonly relation: RelationMetadata;
  readonly row: ObjectLiteral;
  /** What the to-one's key is in the database. */
  readonly former: Key;
}

/** Those whose object the caller pointed at another row. One that has no key yet is new, and so another. */
export async function pointingElsewhere<T extends Pointing>(plan: Plan, items: readonly T[]): Promise<T[]> {
  const moved: T[] = [];
  for (const [relation, group] of groupBy(items, (item) => item.relation)) {
    const entity = relation.inverseEntityMetadata;
    const referenced = relation.joinColumns.map(({ referencedColumn }) => referencedColumn!);
    const name = (key: Key): string => plan.names.ofKey(entity, referenced, key);
    const given = group.map(({ row, former }) => givenKeys(relation, row, former));
    const differing = group.flatMap(({ former }, index) =>
      given[index]!.some(isWhole) ? [former, ...given[index]!] : [],
    );
    await plan.names.ask(entity, referenced, differing);
    for (const [index, item] of group.entries())
      if (given[index]!.some((key) => name(key) !== name(item.former))) moved.push(item);
  }
  return moved;
}

/** Takes out of each end's dropped targets those that get another owner, from either side of the relation. */
export async function keepMoved(plan: Plan, ends: readonly RelationEnd[]): Promise<void> {
  const losing = ends.filter(({ relation, dropped }) => holdsTargets(relation) && dropped.length > 0);
  if (losing.length === 0) return;
  const moveName = (relation: RelationMetadata, name: Name): string =>
    `${relation.inverseRelation?.propertyPath} ${name}`;
  const moved = new Set(
    listedIn(plan)
      .filter(({ relation }) => holdsTargets(relation))
      .map(({ relation, id }) => moveName(relation, targetName(plan, relation, id))),
  );

  const saved = groupBy(plan.subjects, (subject) => plan.nameOf(subject));
  const objects = losing.flatMap((end) =>
    objectsOf(plan, end, saved, (name) => moveName(end.relation, name)),
  );
  for (const { move } of await pointingElsewhere(
    plan,
    objects.filter((object) => !moved.has(object.move)),
  ))
    moved.add(move);
  for (const end of losing)
    end.dropped = end.dropped.filter(
      (id) => !moved.has(moveName(end.relation, targetName(plan, end.relation, id))),
    );
}

/** The caller's objects for the dropped rows: those that the owner was loaded with, and those that are saved. */
function objectsOf(
  plan: Plan,
  { subject, relation, dropped }: RelationEnd,
  saved: ReadonlyMap<Name, readonly Subject[]>,
  moveName: (name: Name) => string,
): (Pointing & { move: string })[] {
  const key = relation.inverseRelation;
  // Under another owner, such an object is another row.
  if (!key || key.joinColumns.every(({ isPrimary }) => isPrimary)) return [];
  const former = storedKey(key, subject.databaseEntity!);
  const loaded = groupBy(loadedRelated(subject.entity!, relation) ?? [], (row) =>
    seenName(plan, subject, relation, row),
  );
  return dropped.flatMap((id) => {
    const name = targetName(plan, relation, id);
    const rows = [...(loaded.get(name) ?? []), ...(saved.get(name) ?? []).map(({ entity }) => entity)];
    return rows.filter(isObject).map((row) => ({ relation: key, row, former, move: moveName(name) }));
  });
}
