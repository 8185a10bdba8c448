// Makes the builders and managers of a DataSource obey the policies.
import { DateTime } from "luxon";
import { DeleteQueryBuilder, InsertQueryBuilder, SelectQueryBuilder, UpdateQueryBuilder } from "typeorm";
import type { DataSource, EntityMetadata } from "typeorm";
import { SubjectExecutor } from "typeorm/persistence/SubjectExecutor";
import { dialectOf } from "../dialect";
import { shareLinkEntities } from "../policy/link-entities";
import { policies, policyOf, spreadPolicies } from "../policy/policy";
import { DEFAULT_SCOPE, inScope } from "../policy/scope";
import { withLiterals } from "../sql/bind";
import { statefulBuilder } from "./builder-state";
import type { BuilderClasses, BuilderLayer } from "./builders";
import { criteriaBuilder, removalBuilder } from "./criteria-builder";
import { requireInternals } from "./internals";
import { installManagers } from "./manager";
import type { MappingExtension } from "./mapping/build";
import { installPlaceholders } from "./placeholders";
import { installRawQueries } from "./raw-queries";
import { installCache } from "./read/cache";
import { publishMarker } from "./read/delete-date";
import { installRelationLoader } from "./read/relation-loader";
import { selectBuilder } from "./read/select-builder";
import { EXECUTOR_INTERNALS } from "./save/executor";
import { comparingBuilder, installStoredForms } from "./stored-forms";
import { deleteBuilder } from "./write/delete-builder";
import { insertBuilder } from "./write/insert-builder";
import { watchMigrations } from "./write/migrations";
import { relationBuilder } from "./write/relation-builder";
import { updateBuilder } from "./write/update-builder";

/** The subclasses see TypeORM's protected members through interfaces of their own. */
export const rowLayer: BuilderLayer = (below) => {
  const stateful = (kind: keyof BuilderClasses): never =>
    statefulBuilder(comparingBuilder(below[kind] as never)) as never;
  const removing = (kind: keyof BuilderClasses): unknown =>
    removalBuilder(deleteBuilder(criteriaBuilder(stateful(kind)) as never) as never);
  return {
    Select: selectBuilder(stateful("Select")),
    Insert: insertBuilder(stateful("Insert")),
    Update: updateBuilder(criteriaBuilder(stateful("Update")) as never),
    Delete: removing("Delete"),
    SoftDelete: removing("SoftDelete"),
    Relation: relationBuilder(stateful("Relation")),
  } as unknown as BuilderClasses;
};

/** Once per DataSource, after the other features, so that our placeholders reach theirs as plain parameters. */
export function installRows(dataSource: DataSource): void {
  checkInternals(dataSource);
  installPlaceholders(dataSource.driver);
  installRawQueries(dataSource);
  installStoredForms(dataSource.driver);
  installManagers(dataSource);
  installRelationLoader(dataSource);
  installCache(dataSource);
}

function checkInternals(dataSource: DataSource): void {
  const select = [
    "join",
    "createSelectExpression",
    "createJoinExpression",
    "createLockExpression",
    "createWhereExpression",
    "createCteExpression",
  ];
  requireInternals(SelectQueryBuilder.prototype, "SelectQueryBuilder", [
    ...select,
    "buildWhere",
    "getWhereCondition",
    "getWherePredicateCondition",
    "createWhereConditionExpression",
    "buildEscapedEntityColumnSelects",
    "loadRawResults",
    "executeEntitiesAndRawResults",
  ]);
  requireInternals(InsertQueryBuilder.prototype, "InsertQueryBuilder", [
    "getValueSets",
    "getInsertedColumns",
  ]);
  requireInternals(UpdateQueryBuilder.prototype, "UpdateQueryBuilder", [
    "getValueSet",
    "createPropertyPath",
    "createOrderByExpression",
    "createLimitExpression",
  ]);
  requireInternals(DeleteQueryBuilder.prototype, "DeleteQueryBuilder", [
    "createReturningExpression",
    "replacePropertyNamesForTheWholeQuery",
  ]);
  requireInternals(SubjectExecutor.prototype, "SubjectExecutor", EXECUTOR_INTERNALS);
  requireInternals(dataSource.relationLoader, "RelationLoader", ["load"]);
}

/** Runs after the features have given their entities a policy. */
export const rowMapping: MappingExtension = {
  afterBuild({ entities }) {
    if (entities[0]) watchMigrations(entities[0].connection);
    shareLinkEntities(entities);
    spreadPolicies(entities);
    for (const entity of entities) {
      const ends = entity.isJunction
        ? entity.columns.map((column) => column.referencedColumn?.entityMetadata)
        : [];
      if (ends.some((end) => end && policies.has(end))) policyOf(entity);
      publishMarker(entity);
      if (typeof entity.expression === "function") defineWithLiterals(entity, entity.expression);
    }
  },
};

/** A view hides deleted and restricted rows as any query does. Filters change at run time, so they stay out of it. */
function defineWithLiterals(
  view: EntityMetadata,
  expression: Extract<EntityMetadata["expression"], Function>,
): void {
  const dialect = dialectOf(view.connection);
  const literal = (value: unknown): string => {
    if (value === null) return "NULL";
    if (value instanceof Date)
      return dialect.literal(dialect.timeText(DateTime.fromJSDate(value, { zone: "utc" })));
    return dialect.literal(typeof value === "string" ? value : Number(value));
  };
  view.expression = (dataSource) =>
    inScope({ ...DEFAULT_SCOPE, lifts: "filters" }, () => {
      const builder = expression(dataSource);
      const sql = withLiterals(builder.getQuery(), literal);
      return Object.create(builder, { getQuery: { value: () => sql } }) as typeof builder;
    });
}
