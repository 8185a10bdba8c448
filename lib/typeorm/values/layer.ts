import {
  DeleteQueryBuilder,
  EntityMetadata,
  InsertQueryBuilder,
  SelectQueryBuilder,
  UpdateQueryBuilder,
} from "typeorm";
import { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { BuilderClasses, BuilderLayer } from "../builders";
import { writingBuilder } from "./builder";
import { queryStrategyBuilder } from "./query-strategy";
import { relationBuilder } from "./relation-builder";
import { selectBuilder } from "./select-builder";
import { insertBuilder, softDeleteBuilder, updateBuilder } from "./write-builders";

/** The subclasses see TypeORM's protected members through interfaces of their own. */
export const valueLayer: BuilderLayer = (below) =>
  ({
    Select: selectBuilder(queryStrategyBuilder(below.Select as never) as never),
    Insert: insertBuilder(writingBuilder(below.Insert as never) as never),
    Update: updateBuilder(writingBuilder(below.Update as never) as never),
    Delete: writingBuilder(below.Delete as never),
    SoftDelete: softDeleteBuilder(writingBuilder(below.SoftDelete as never) as never),
    Relation: relationBuilder(below.Relation as never),
  }) as unknown as Partial<BuilderClasses>;

/** The methods of TypeORM's that this folder overrides or calls, and that are not public. */
export const VALUE_INTERNALS: readonly (readonly [owner: object, label: string, names: string[]])[] = [
  [
    SelectQueryBuilder.prototype,
    "SelectQueryBuilder",
    [
      "buildWhere",
      "buildEscapedEntityColumnSelects",
      "executeEntitiesAndRawResults",
      "loadRawResults",
      "mergeExpressionMap",
      "replacePropertyNamesForTheWholeQuery",
    ],
  ],
  [
    InsertQueryBuilder.prototype,
    "InsertQueryBuilder",
    ["createInsertExpression", "createValuesExpression", "getInsertedColumns", "getValueSets"],
  ],
  [
    UpdateQueryBuilder.prototype,
    "UpdateQueryBuilder",
    ["createOrderByExpression", "createParameter", "createPropertyPath", "createUpdateExpression"],
  ],
  [
    DeleteQueryBuilder.prototype,
    "DeleteQueryBuilder",
    ["createReturningExpression", "createWhereExpression", "getPredicates"],
  ],
  [
    ColumnMetadata.prototype,
    "ColumnMetadata",
    ["compareEntityValue", "createValueMap", "getEntityValue", "getEntityValueMap", "setEntityValue"],
  ],
  [EntityMetadata.prototype, "EntityMetadata", ["ensureEntityIdMap"]],
];
