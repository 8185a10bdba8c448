import type { ObjectLiteral, QueryRunner } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { managedColumns, managedEntities, type ValueCodec } from "../../policy/codec";
import { isAbsent, Stored } from "../../sql/stored-value";
import { runnerView } from "../runner-view";
import type { Builder, BuilderClass } from "./builder";
import { RawValue } from "./raw-value";

// The `query` strategy pairs the rows that it has loaded by one more query, to which TypeORM gives their keys as the
// entities hold them. A converter's text or number cannot be told from its stored form, except by knowing that query.

export interface QueryStrategyBuilder extends Builder {
  readonly queryRunner?: QueryRunner;
  readonly relationMetadatas: readonly RelationMetadata[];
  where(where: unknown, parameters?: ObjectLiteral): this;
  getRawMany(): Promise<ObjectLiteral[]>;
  executeEntitiesAndRawResults(runner: QueryRunner): Promise<unknown>;
}

const PAIRS = Symbol("keepsake pairs converted keys");
/** `alias.property`, and a list of numbers or one of the parameters that TypeORM names so. */
const KEY = /([^\s(]+) (?:IN \((?:([-+\d.e, ]+)|:\.\.\.(values[12]?))\)|= :(entity\d+_\w+))/g;

const pairing = new WeakSet<object>();

export function queryStrategyBuilder(
  Below: BuilderClass<QueryStrategyBuilder>,
): BuilderClass<QueryStrategyBuilder> {
  return class extends Below {
    override executeEntitiesAndRawResults(runner: QueryRunner): Promise<unknown> {
      const pairs = this.relationMetadatas.some(hasConvertedKey);
      return super.executeEntitiesAndRawResults(pairs ? runnerView(runner, { [PAIRS]: true }) : runner);
    }

    override where(where: unknown, parameters?: ObjectLiteral): this {
      const given = typeof where === "string" && mayPair(this) ? convertedCondition(this, where) : where;
      return super.where(given, parameters);
    }

    override getRawMany(): Promise<ObjectLiteral[]> {
      const loading = super.getRawMany();
      return pairing.has(this) ? loading.then((rows) => withCells(this, rows)) : loading;
    }
  };
}

function mayPair({ queryRunner, expressionMap: { mainAlias } }: QueryStrategyBuilder): boolean {
  if (!queryRunner || !Reflect.get(queryRunner, PAIRS) || !mainAlias?.hasMetadata) return false;
  return mainAlias.name === (mainAlias.metadata.targetName || mainAlias.metadata.name);
}

function converterOf(column: ColumnMetadata | undefined): ValueCodec | undefined {
  const codec = column && managedColumns.get(column)?.codec;
  return codec?.readsOnce ? codec : undefined;
}

function hasConvertedKey({ entityMetadata, inverseEntityMetadata }: RelationMetadata): boolean {
  return [entityMetadata, inverseEntityMetadata].some((entity) =>
    [...(managedEntities.get(entity)?.keys ?? [])].some(converterOf),
  );
}

function columnOf({ expressionMap: { mainAlias } }: Builder, reference: string): ColumnMetadata | undefined {
  if (!mainAlias?.hasMetadata || !reference.startsWith(`${mainAlias.name}.`)) return undefined;
  const path = reference.slice(mainAlias.name.length + 1);
  return mainAlias.metadata.columns.find(({ propertyPath }) => propertyPath === path);
}

function convertedCondition(builder: Builder, condition: string): string {
  const { parameters } = builder.expressionMap;
  return condition.replace(KEY, (whole, reference: string, ...groups: (string | undefined)[]) => {
    const [numbers, list, single] = groups;
    // The queries that load the rows set their parameters after the condition, or set them in their stored form.
    const given: unknown = numbers ? numbers.split(",").map(Number) : parameters[(list ?? single)!];
    if (given === undefined || given instanceof Stored) return whole;

    pairing.add(builder);
    const codec = converterOf(columnOf(builder, reference));
    if (!codec) return whole;
    const bound = (single ? [given] : (given as unknown[])).map((value) =>
      builder.createParameter(isAbsent(value) ? null : new Stored(codec.match(value, "equal"))),
    );
    return `${reference} IN (${bound.join(", ")})`;
  });
}

/** TypeORM 0.3 compares entities with these rows as they are, and at times with other entities. */
function withCells(builder: Builder, rows: ObjectLiteral[]): ObjectLiteral[] {
  for (const { selection, aliasName } of builder.expressionMap.selects) {
    if (!aliasName || !converterOf(columnOf(builder, selection))) continue;
    for (const row of rows)
      if (!isAbsent(row[aliasName])) row[aliasName] = new RawValue(row[aliasName], undefined, undefined);
  }
  return rows;
}
