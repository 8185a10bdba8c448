import type { DataSource, EntityMetadata, InsertResult, ObjectLiteral, UpdateResult } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { ManagedColumn, ManagedEntity } from "../../policy/codec";
import { isAbsent, Stored } from "../../sql/stored-value";
import { mainEntity, type Builder, type BuilderClass } from "./builder";
import { generatedMaps, wasLoaded } from "./column";
import { building, currentStatement, type Statement } from "./current-statement";
import { insertKnowingTimes, lastStatement, updateKnowingTimes } from "./written-times";

interface Executing extends Builder {
  readonly connection: DataSource;
  execute(): Promise<{ generatedMaps: ObjectLiteral[] }>;
}

export interface InsertBuilder extends Executing {
  getValueSets(): ObjectLiteral[];
  getInsertedColumns(): ColumnMetadata[];
  createValuesExpression(): string;
  createInsertExpression(): string;
}

export interface UpdateBuilder extends Executing {
  createUpdateExpression(): string;
  createPropertyPath(metadata: EntityMetadata, values: ObjectLiteral, prefix?: string): string[];
}

type Write = "insert" | "upsert" | "update";

function statementOf(builder: Builder, entity: ManagedEntity, write: Write, valueSets: object[]): Statement {
  let time: unknown;
  const now = (): unknown => (time ??= entity.now());
  const generates = ({ generation, column }: ManagedColumn, given: unknown): boolean => {
    if (!generation || (write === "update" && !generation.onUpdate)) return false;
    if (isAbsent(given)) return given === undefined || !column.isNullable;
    return write !== "insert" && typeof given === "object" && wasLoaded.get(given) === true;
  };

  // Each parameter costs TypeORM, the driver and the server more than anything else that a row of a bulk insert has.
  let shared: Map<ManagedColumn, () => string> | undefined;
  const sharedParameter = (managed: ManagedColumn): (() => string) => {
    let sql = (shared ??= new Map<ManagedColumn, () => string>()).get(managed);
    if (!sql) {
      const parameter = builder.createParameter(managed.codec.write(now()));
      shared.set(managed, (sql = () => parameter));
    }
    return sql;
  };

  const statement: Statement = {
    valueSets: new Set(valueSets),
    generated: (managed, given) => (generates(managed, given) ? now() : given),
    value(managed, given) {
      const { column, codec, generation } = managed;
      if (generates(managed, given)) {
        if (generation?.sql) return () => generation.sql;
        return valueSets.length > 1 ? sharedParameter(managed) : now();
      }
      // TypeORM would look for the key inside an object that is given for a foreign key.
      const needsSql = codec.sql?.write !== undefined || column.referencedColumn !== undefined;
      if (!needsSql || isAbsent(given) || typeof given === "function") return given;
      return (): string => {
        const parameter = builder.createParameter(new Stored(codec.write(given)));
        return codec.sql?.write?.(parameter, column) ?? parameter;
      };
    },
  };
  lastStatement.set(builder.expressionMap, statement);
  return statement;
}

type Execution = ReturnType<Executing["execute"]>;

function rememberingGeneratedMaps(builder: Builder, execution: Execution): Execution {
  if (!mainEntity(builder)?.columns.some(({ codec }) => codec.readsOnce)) return execution;
  return execution.then((result) => {
    for (const map of result.generatedMaps) generatedMaps.add(map);
    return result;
  });
}

/** The SET clause, with TypeORM's `CURRENT_TIMESTAMP` for the update time replaced by what `value` gives. */
function withUpdateTime(builder: Builder, sql: string, value: () => string): string {
  const column = builder.expressionMap.mainAlias?.metadata.updateDateColumn;
  if (!column) return sql;
  const target = `${builder.escape(column.databaseName)} = `;
  const stock = `${target}CURRENT_TIMESTAMP`;
  const start = sql.indexOf(stock);
  const end = start + stock.length;
  return start === -1 || sql[end] === "(" ? sql : sql.slice(0, start) + target + value() + sql.slice(end);
}

export function insertBuilder(Below: BuilderClass<InsertBuilder>): BuilderClass<InsertBuilder> {
  return class extends Below {
    override execute(): Execution {
      if (!mainEntity(this)) return super.execute();
      const execute = (): Promise<InsertResult> => super.execute() as Promise<InsertResult>;
      return rememberingGeneratedMaps(this, insertKnowingTimes(this, this.getValueSets(), execute));
    }

    /** A list of properties stands for their companion columns too, and does not leave the timestamps out. */
    override getInsertedColumns(): ColumnMetadata[] {
      const columns = super.getInsertedColumns();
      const entity = this.expressionMap.insertColumns.length > 0 ? mainEntity(this) : undefined;
      if (!entity || (this.expressionMap as { insertFromSelect?: unknown }).insertFromSelect) return columns;
      const implied = entity.columns.flatMap(({ column, companions, generation }) => {
        if (columns.includes(column)) return companions;
        return generation && column.isInsert ? [column] : [];
      });
      return [...new Set([...columns, ...implied])];
    }

    override createValuesExpression(): string {
      const entity = mainEntity(this);
      if (!entity) return super.createValuesExpression();
      const write = this.expressionMap.onUpdate ? "upsert" : "insert";
      return building(statementOf(this, entity, write, this.getValueSets()), () =>
        super.createValuesExpression(),
      );
    }

    override createInsertExpression(): string {
      const { expressionMap } = this;
      const { onUpdate } = expressionMap;
      const entity = onUpdate?.overwrite?.length ? mainEntity(this) : undefined;
      if (!entity) return super.createInsertExpression();

      const given = onUpdate.overwrite ?? [];
      const nameOf = (column: ColumnMetadata): string => column.databaseName;
      const companions = entity.columns.flatMap((managed) =>
        given.includes(nameOf(managed.column)) ? managed.companions.map(nameOf) : [],
      );
      const times = entity.columns.filter(
        ({ column, generation }) => generation?.onUpdate && column.isUpdate,
      );
      const timeNames = times.map(({ column }) => nameOf(column));
      // There TypeORM sets update times by itself, and keeps them out of `skipUpdateIfNoValuesChanged`.
      const setsTimes = this.connection.options.type === "postgres";
      const others = [...given, ...companions].filter((name) => !timeNames.includes(name));
      const overwrite = [...new Set(setsTimes && others.length > 0 ? others : [...others, ...timeNames])];

      expressionMap.onUpdate = { ...onUpdate, overwrite };
      try {
        return timeNames
          .map((name) => this.escape(name))
          .reduce(
            (sql, name) => sql.replace(`${name} = DEFAULT`, () => `${name} = EXCLUDED.${name}`),
            super.createInsertExpression(),
          );
      } finally {
        expressionMap.onUpdate = onUpdate;
      }
    }
  };
}

export function updateBuilder(Below: BuilderClass<UpdateBuilder>): BuilderClass<UpdateBuilder> {
  return class extends Below {
    override execute(): Execution {
      if (!mainEntity(this)) return super.execute();
      const execute = (): Promise<UpdateResult> => super.execute() as Promise<UpdateResult>;
      return rememberingGeneratedMaps(this, updateKnowingTimes(this, execute));
    }

    override createUpdateExpression(): string {
      const entity = mainEntity(this);
      if (!entity) return super.createUpdateExpression();
      const sql = building(statementOf(this, entity, "update", []), () => super.createUpdateExpression());
      const { updateDateSql } = entity;
      return updateDateSql ? withUpdateTime(this, sql, () => updateDateSql) : sql;
    }

    /** The first call of an UPDATE lists what it sets. */
    override createPropertyPath(metadata: EntityMetadata, values: ObjectLiteral, prefix?: string): string[] {
      const statement = currentStatement();
      const entity = statement?.valueSets.size === 0 ? mainEntity(this) : undefined;
      if (!statement || !entity) return super.createPropertyPath(metadata, values, prefix);

      statement.valueSets.add({});
      const paths = super.createPropertyPath(metadata, values, prefix);
      const isSet = (column: ColumnMetadata): boolean => column.isUpdate;
      const setsNothing =
        paths.length > 0 && !paths.some((path) => metadata.findColumnsWithPropertyPath(path).some(isSet));
      const all = [...paths];
      for (const { column, companions, generation } of entity.columns) {
        if (!paths.includes(column.propertyPath)) {
          if (generation?.onUpdate && !setsNothing) all.push(column.propertyPath);
        } else if (typeof column.getEntityValue(values) !== "function") {
          // Not for SQL, which moves the instant and leaves its zone.
          for (const companion of companions) all.push(companion.propertyPath);
        }
      }
      statement.valueSets.add(values);
      return all;
    }
  };
}

/** TypeORM's own soft delete, for an entity that has one of our update times. */
export function softDeleteBuilder(Below: BuilderClass<UpdateBuilder>): BuilderClass<UpdateBuilder> {
  return class extends Below {
    override execute(): Execution {
      return rememberingGeneratedMaps(this, super.execute());
    }

    override createUpdateExpression(): string {
      const sql = super.createUpdateExpression();
      const entity = mainEntity(this);
      const managed = entity?.columns.find(({ column }) => column === column.entityMetadata.updateDateColumn);
      if (!entity || !managed) return sql;
      const { codec, generation } = managed;
      return withUpdateTime(
        this,
        sql,
        () => generation?.sql ?? this.createParameter(codec.write(entity.now())),
      );
    }
  };
}
