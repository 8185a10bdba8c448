// The rows that the criteria of a delete or a restore name.
import type { EntityMetadata } from "typeorm";
import { InvalidValueError } from "../errors";
import { softRowsOf } from "../policy/policy";
import { currentScope, type Scope } from "../policy/scope";
import { sightOfScope } from "../policy/sight";
import { scopeRules } from "../policy/visibility";
import { writableSql } from "../policy/writable";
import { chunks } from "../sql/keys";
import { allOf, familyOf, ownName, unless } from "../sql/names";
import { discriminatorSql, narrowed, type Selection } from "../sql/selection";
import { refuseDeletingDeleted } from "./marker-criteria";
import { inSql, whereSql, type WhereRules } from "./where";

/** `erase` reaches live and deleted rows alike. */
export type Purpose = "remove" | "restore" | "erase";

export function criteriaRules({ connection }: EntityMetadata, scope: Scope): WhereRules {
  return {
    nullMeansIsNull: connection.options.invalidWhereValuesBehavior?.null === "sql-null",
    refuse: (subject, cause, fix) => new InvalidValueError(subject, cause, fix),
    sight: sightOfScope(scope),
  };
}

/** A live row is matched as `find` would, and a deleted one as `find` would with `withDeleted`. */
function conditionsSql(entity: EntityMetadata, where: unknown, scope: Scope, purpose: Purpose): string {
  const alias = ownName(entity);
  const seenIn = (deleted: boolean): string =>
    whereSql(entity, where, alias, criteriaRules(entity, { ...scope, deleted }));
  const live = softRowsOf(entity)?.liveSql(alias);
  if (purpose !== "erase" || !live) return seenIn(scope.deleted || purpose === "restore");
  const [ofLive, ofDeleted] = [seenIn(scope.deleted), seenIn(true)];
  return ofLive === ofDeleted ? ofLive : `(${live} AND ${ofLive} OR ${unless(live)} AND ${ofDeleted})`;
}

/** The rows that an id, find conditions or a list of either name, within the current restrictions and filters. */
export function scopedSelection(
  entity: EntityMetadata,
  criteria: unknown,
  purpose: Purpose = "erase",
): Selection {
  const scope = currentScope();
  const rules = criteriaRules(entity, scope);
  const items: unknown[] = Array.isArray(criteria) ? criteria : [criteria];
  if (items.length === 0 || items.some((item) => item === undefined || item === null || item === "")) {
    throw rules.refuse({ entity: entity.name }, "the criteria are empty", "Give an id or a condition");
  }

  const alias = ownName(entity);
  const isId = (item: unknown): boolean =>
    typeof item !== "object" ||
    item instanceof Date ||
    item instanceof Uint8Array ||
    entity.ensureEntityIdMap(item) !== item;
  const ids = items.filter(isId);
  if (ids.length > 0 && entity.hasMultiplePrimaryKeys) {
    throw rules.refuse(
      { entity: entity.name },
      "one value cannot name a composite key",
      "Give an object with each part",
    );
  }
  const wheres = items.filter((item) => !isId(item));
  const conditions = [
    ...chunks(ids, 10_000).map((chunk) => inSql(entity.primaryColumns[0]!, alias, chunk, rules)),
    ...chunks(wheres).map((chunk) => conditionsSql(entity, chunk, scope, purpose)),
  ];
  if (purpose === "remove") refuseDeletingDeleted(entity, wheres);
  const ofEntity = entity.tableType === "entity-child" && discriminatorSql(familyOf(entity), alias);
  return narrowed({ conditions }, allOf([ofEntity, writableSql(entity, alias, scope, { only: scopeRules })]));
}
