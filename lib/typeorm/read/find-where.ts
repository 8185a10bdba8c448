// Where TypeORM's find conditions would mean something else than the criteria of a delete.
import { And, Equal, InstanceChecker } from "typeorm";
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { isCount } from "../related-rows";
import { withOwnOperators } from "../stored-forms";
import { isUnmarked, keyIfEntity } from "../where";

export interface FindWhere {
  /** For TypeORM. */
  readonly where: unknown;
  /** The conditions on numbers of related rows, which TypeORM would count without the rules of the relation. */
  readonly counts?: ObjectLiteral;
}

/** One level of `where`, which is left as it is. */
export function findWhere(entity: EntityMetadata, where: unknown, embedded: string | undefined): FindWhere {
  if (typeof where !== "object" || where === null || Array.isArray(where)) return { where };
  const given = where as ObjectLiteral;
  let copy: ObjectLiteral | undefined;
  let counts: ObjectLiteral | undefined;

  for (const key in given) {
    const value: unknown = given[key];
    const path = embedded ? `${embedded}.${key}` : key;
    if (value === null && isUnmarked(entity, given, path)) delete (copy ??= { ...given })[key];
    if (InstanceChecker.isFindOperator(value) && entity.findColumnWithPropertyPathStrict(path)?.transformer)
      (copy ??= { ...given })[key] = withOwnOperators(value);
    const relation =
      value === null || value === undefined ? undefined : entity.findRelationWithPropertyPath(path);
    if (!relation || entity.findColumnWithPropertyPathStrict(path)) continue;

    if (isCount(relation, value)) {
      (counts ??= {})[path] = value;
      delete (copy ??= { ...given })[key];
    } else if (InstanceChecker.isFindOperator(value)) {
      // TypeORM would take a bare range on a key for a count, and throw.
      if (relation.isWithJoinColumn && /^(?:less|more)Than/.test(value.type))
        (copy ??= { ...given })[key] = And(value);
    } else if (relation.isWithJoinColumn) {
      // TypeORM would ignore a bare id, and list every row.
      const isBare = typeof value !== "object" || value instanceof Uint8Array;
      if (isBare && relation.joinColumns.length > 1) continue;
      (copy ??= { ...given })[key] = isBare ? Equal(value) : keyIfEntity(relation, value);
    }
  }
  return { where: copy ?? where, counts };
}
