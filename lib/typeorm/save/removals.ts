// The physical removal of orphans, which must not take along the rows that the same save moves away from them.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { ManyToManySubjectBuilder } from "typeorm/persistence/subject-builder/ManyToManySubjectBuilder";
import { InvalidValueError } from "../../errors";
import { groupBy } from "../../group-by";
import { rootOf } from "../../sql/names";
import type { Session } from "../../sql/session";
import { PlanExecutor } from "./executor";
import { refuseReadOnly } from "./given-entities";
import { Plan } from "./plan";
import { loadNamed } from "./stored-rows";

/** Loads the rows of a `remove`, and adds their links. */
export async function planRemoval(plan: Plan): Promise<void> {
  await plan.load();
  for (const chunk of plan.chunks) {
    const links = new ManyToManySubjectBuilder(chunk);
    for (const subject of [...chunk]) if (subject.mustBeRemoved) links.buildForAllRemoval(subject);
  }
}

/** Leaves to the last chunk the removal of rows that others point to. */
export function postponeRemovals({ chunks }: Plan): void {
  for (const chunk of chunks.slice(0, -1)) {
    for (const subject of chunk.filter(
      ({ mustBeRemoved, metadata }) => mustBeRemoved && isPointedTo(metadata),
    ))
      chunks.at(-1)!.push(...chunk.splice(chunk.indexOf(subject), 1));
  }
}

function isPointedTo(entity: EntityMetadata): boolean {
  const isIt = (other: EntityMetadata): boolean => rootOf(other) === rootOf(entity);
  return entity.connection.entityMetadatas.some(
    ({ foreignKeys, relationsWithJoinColumns }) =>
      foreignKeys.some((key) => isIt(key.referencedEntityMetadata)) ||
      relationsWithJoinColumns.some((relation) => isIt(relation.inverseEntityMetadata)),
  );
}

/** A one-to-one without a marker goes before the statements if its successor needs its key, and else after them. */
export async function removeReplaced(
  session: Session,
  plan: Plan,
  when: "before" | "after",
  listeners: boolean,
): Promise<void> {
  const replaced = plan.replaced.filter(({ hasSuccessor }) => hasSuccessor === (when === "before"));
  if (replaced.length === 0) return;
  await refuseReadOnly(session, replaced, plan.scope);

  // TypeORM clears the id of a removed object.
  const copies = replaced.map(({ entity, row, id }) => ({ entity, row: withId(entity, row, id!) }));
  const removal = new Plan(session.runner, "remove", plan.scope, copies);
  const saved = new Set(plan.subjects.map((subject) => plan.nameOf(subject)));
  const spared = new Set<unknown>();
  removal.chunks[0] = removal.subjects.filter((subject) => {
    const isSpared =
      !removal.roots.has(subject) && (saved.has(plan.nameOf(subject)) || spared.has(subject.parentSubject));
    if (isSpared) spared.add(subject);
    return !isSpared;
  });
  await planRemoval(removal);
  await new PlanExecutor(removal, removal.subjects, { listeners }).run(session);
  if (when === "before") await requireSurvivors(plan, removal);
}

function withId(entity: EntityMetadata, row: ObjectLiteral, id: ObjectLiteral): ObjectLiteral {
  const copy = { ...row };
  for (const column of entity.primaryColumns)
    if (column.getEntityValue(copy) === undefined) column.setEntityValue(copy, column.getEntityValue(id));
  return copy;
}

/** The database's own cascade does not know that a row was about to move. */
async function requireSurvivors(plan: Plan, removal: Plan): Promise<void> {
  const removed = new Set([...removal.roots].map((subject) => plan.nameOf(subject)));
  const updated = plan.subjects.filter(
    (subject) => subject.mustBeUpdated && !removed.has(plan.nameOf(subject)),
  );
  for (const [entity, group] of groupBy(updated, ({ metadata }) => metadata)) {
    const ids = group.map(({ identifier }) => identifier);
    const found = await loadNamed(plan.runner, entity, ids, { scope: plan.scope, columns: [] }, plan.names);
    if (!found.includes(undefined)) continue;
    const { name } = plan.replaced[0]!.entity;
    throw new InvalidValueError(
      { entity: entity.name },
      `a row to save would be lost with the ${name} that this save replaces, which has no marker and is removed first`,
      `Move the row in a save of its own, or add @SoftDelete() to ${name}`,
    );
  }
}
