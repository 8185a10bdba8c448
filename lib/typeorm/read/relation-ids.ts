import type { EntityMetadata, ObjectLiteral, SelectQueryBuilder } from "typeorm";
import { DriverUtils } from "typeorm/driver/DriverUtils";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import type { SelectQuery } from "typeorm/query-builder/SelectQuery";
import type { RelationIdAttribute } from "typeorm/query-builder/relation-id/RelationIdAttribute";
import { flag } from "../../dialect/contracts/rows";
import { softRowsOf } from "../../policy/policy";
import type { Scope } from "../../policy/scope";
import { canHide, visibleSql } from "../../policy/visibility";
import { columnSql, joinSql, tableSql } from "../../sql/names";
import { setState, type Builder } from "../builder-state";

type Factory = (builder: SelectQueryBuilder<ObjectLiteral>) => SelectQueryBuilder<ObjectLiteral>;

/** Also `loadRelationCountAndMap` in TypeORM 0.3. */
interface LoadedByQuery {
  readonly relation: RelationMetadata;
  queryBuilderFactory?: Factory;
}

const usersFactories = new WeakMap<Factory, Factory | undefined>();
const stockRelations = new WeakMap<RelationMetadata, RelationMetadata>();

const visibleKeyName = (column: ColumnMetadata): string => `keepsake_${column.databaseName}`;

/** Makes the relation ids that the builder is about to load leave out hidden rows. */
export function hideRelationIds(builder: Builder, scope: Scope): void {
  const map = builder.expressionMap;
  const counts = (map as { relationCountAttributes?: LoadedByQuery[] }).relationCountAttributes ?? [];
  for (const attribute of [...map.relationIdAttributes, ...counts]) {
    if (!attribute.relation.isManyToOne && !attribute.relation.isOneToOneOwner)
      loadInScope(attribute, scope, map.cache);
  }
  for (const attribute of map.relationIdAttributes) {
    if (hidesKey(builder, attribute) && !scope.lifts) readVisibleKey(attribute);
  }
}

function loadInScope(attribute: LoadedByQuery, scope: Scope, cache: boolean | undefined): void {
  const given = attribute.queryBuilderFactory;
  const own = given && usersFactories.has(given) ? usersFactories.get(given) : given;
  const factory: Factory = (builder) => {
    setState(builder, { scope, via: attribute.relation });
    if (cache === false) builder.cache(false);
    // Deleted rows may hold the key of a one-to-one beside the live one, and TypeORM takes the first.
    const soft =
      scope.deleted && attribute.relation.isOneToOne && softRowsOf(attribute.relation.inverseEntityMetadata);
    if (soft) builder.addOrderBy(flag(soft.liveSql(builder.escape(builder.alias))), "DESC");
    return own ? own(builder) : builder;
  };
  usersFactories.set(factory, own);
  attribute.queryBuilderFactory = factory;
}

/** A property that is also a column keeps the key: `save` would write a null back. */
function hidesKey({ expressionMap }: Builder, attribute: RelationIdAttribute): boolean {
  const relation = stockRelations.get(attribute.relation) ?? attribute.relation;
  if (!relation.isWithJoinColumn || !canHide(relation)) return false;
  const owner = expressionMap.findAliasByName(attribute.parentAlias).metadata;
  return owner.findColumnWithPropertyPathStrict(attribute.mapToPropertyPropertyPath)?.isVirtual !== false;
}

/** TypeORM reads a to-one's id from the owner's own row. This points it to what `hiddenKeySelections` selects. */
function readVisibleKey(attribute: RelationIdAttribute): void {
  const stock = attribute.relation;
  if (stockRelations.has(stock)) return;
  const joinColumns = stock.joinColumns.map(
    (column) => Object.create(column, { databaseName: { value: visibleKeyName(column) } }) as ColumnMetadata,
  );
  const relation = Object.create(stock, { joinColumns: { value: joinColumns } }) as RelationMetadata;
  stockRelations.set(relation, stock);
  // On the prototype, since a clone of the builder assigns the attribute's own properties.
  const prototype = Object.getPrototypeOf(attribute) as object;
  Object.setPrototypeOf(attribute, Object.create(prototype, { relation: { value: relation } }) as object);
}

export interface Selecting extends Builder {
  buildEscapedEntityColumnSelects(alias: string, entity: EntityMetadata): SelectQuery[];
}

/** A partial select leaves the id out, and a column more would break its DISTINCT or GROUP BY. */
function selectsKey(builder: Selecting, alias: string, { joinColumns }: RelationMetadata): boolean {
  const { metadata } = builder.expressionMap.findAliasByName(alias);
  const selected = builder.buildEscapedEntityColumnSelects(alias, metadata).map(({ aliasName }) => aliasName);
  return joinColumns.some(({ databaseName }) =>
    selected.includes(DriverUtils.buildAlias(builder.connection.driver, undefined, alias, databaseName)),
  );
}

/** For each to-one relation id: the key if its row is visible, else null. */
export function hiddenKeySelections(builder: Selecting, scope: Scope): SelectQuery[] {
  if (scope.lifts) return [];
  const selections = new Map<string, string>();
  for (const attribute of builder.expressionMap.relationIdAttributes) {
    const relation = stockRelations.get(attribute.relation) ?? attribute.relation;
    if (!hidesKey(builder, attribute) || !selectsKey(builder, attribute.parentAlias, relation)) continue;
    const { joinColumns, inverseEntityMetadata: target } = relation;
    const owner = builder.escape(attribute.parentAlias);
    const end = "keepsake_end";
    const visible = visibleSql(target, end, scope, { via: relation });
    const from = `FROM ${tableSql(target)} ${end} WHERE ${joinSql(joinColumns, owner, end)} AND ${visible}`;
    for (const column of joinColumns) {
      const name = DriverUtils.buildAlias(
        builder.connection.driver,
        undefined,
        attribute.parentAlias,
        visibleKeyName(column),
      );
      const key = visible
        ? `(SELECT ${columnSql(column.referencedColumn!, end)} ${from} LIMIT 1)`
        : columnSql(column, owner);
      selections.set(name, key);
    }
  }
  return [...selections].map(([aliasName, selection]) => ({ selection, aliasName }));
}

/** MySQL may send a subquery's `int` as a `bigint`, which arrives as text. So a visible key is the owner's own. */
export function withOwnKeys({ connection, expressionMap }: Builder, rows: ObjectLiteral[]): ObjectLiteral[] {
  for (const { relation, parentAlias } of expressionMap.relationIdAttributes) {
    if (!relation.isWithJoinColumn) continue;
    for (const column of (stockRelations.get(relation) ?? relation).joinColumns) {
      const nameOf = (name: string): string =>
        DriverUtils.buildAlias(connection.driver, undefined, parentAlias, name);
      const [visible, own] = [nameOf(visibleKeyName(column)), nameOf(column.databaseName)];
      for (const row of rows)
        if (typeof row[visible] === "string" && typeof row[own] === "number") row[visible] = row[own];
    }
  }
  return rows;
}
