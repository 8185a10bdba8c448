// The rows that the criteria of a delete or a restore name.
import type { EntityMetadata } from "typeorm";
import { InvalidValueError } from "../errors";
import { currentScope } from "../policy/scope";
import { scopeRules, visibleSql } from "../policy/visibility";
import { chunks } from "../sql/keys";
import { allOf, familyOf, ownName } from "../sql/names";
import { discriminatorSql, narrowed, type Selection } from "../sql/selection";
import { inSql, whereSql, type WhereRules } from "./where";

/** The criteria of `delete` and `restore`: an id, find conditions, or a list of either. */
export function criteriaSelection(entity: EntityMetadata, criteria: unknown): Selection {
  const rules: WhereRules = {
    nullMeansIsNull: entity.connection.options.invalidWhereValuesBehavior?.null === "sql-null",
    refuse: (subject, cause, fix) => new InvalidValueError(subject, cause, fix),
  };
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
  const conditions = [
    ...chunks(ids, 10_000).map((chunk) => inSql(entity.primaryColumns[0]!, alias, chunk, rules)),
    ...chunks(items.filter((item) => !isId(item))).map((chunk) => whereSql(entity, chunk, alias, rules)),
  ];
  const ofEntity = entity.tableType === "entity-child" && discriminatorSql(familyOf(entity), alias);
  return narrowed({ conditions }, allOf([ofEntity]));
}

/** The rows that an id or find conditions name, within the current restrictions and filters. */
export function scopedSelection(entity: EntityMetadata, criteria: unknown): Selection {
  const inside = visibleSql(entity, ownName(entity), currentScope(), { only: scopeRules });
  return narrowed(criteriaSelection(entity, criteria), inside);
}
