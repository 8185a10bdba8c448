// For a DataSource without the pack: the decorators that map its date columns as they are.
import { getMetadataArgsStorage } from "typeorm";
import type { DataSource, TableColumn } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../dialect";
import { subjectOf } from "../sql/names";
import { faceOf, runnable } from "../time/schema/real-default";
import { realColumns } from "../typeorm";
import { entitiesOf } from "./outline";
import type { WriterZones } from "./writer-zones";

export interface ColumnAdvice {
  readonly entity?: string;
  readonly property?: string;
  /** In place of the property's own. */
  readonly decorator: string;
  /** For a `@DeleteDateColumn`: the decorator of the class. */
  readonly onEntity?: string;
}

export interface Advice {
  /** The session's, so that the defaults of the database keep their meaning. */
  readonly timeZone: string;
  /** Whether the driver writes in another zone, so that a `Date` column that is left out would shift. */
  readonly allAtOnce: boolean;
  readonly columns: readonly ColumnAdvice[];
}

/** An option's value is TypeScript. */
type Options = Record<string, string | false | undefined>;

const text = (value: string | undefined): string | undefined => (value ? JSON.stringify(value) : undefined);

function call(name: string, options: Options): string {
  const given = Object.entries(options).flatMap(([option, value]) => (value ? `${option}: ${value}` : []));
  return `@${name}(${given.length > 0 ? `{ ${given.join(", ")} }` : ""})`;
}

export async function advise(dataSource: DataSource, zones: WriterZones): Promise<Advice> {
  const columns: ColumnAdvice[] = [];
  for (const [entity, table] of await realColumns(dataSource, entitiesOf(dataSource))) {
    for (const column of entity.columns) {
      const real = table?.findColumnByName(column.databaseName);
      const isOwn = real && !real.isArray && !real.generatedType && !column.referencedColumn;
      const decorator = isOwn && decoratorOf(column, real, zones);
      if (decorator)
        columns.push({
          ...subjectOf(column),
          decorator,
          ...(column.isDeleteDate && { onEntity: softDeleteOf(column) }),
        });
    }
  }
  return { timeZone: zones.session, allAtOnce: zones.session !== zones.driver, columns };
}

function decoratorOf(column: ColumnMetadata, real: TableColumn, zones: WriterZones): string | undefined {
  const { schema, time } = dialectOf(column.entityMetadata.connection);
  const holds = schema.holds(real.type);
  const digits = real.precision ?? time.defaultPrecision;
  const precision = !time.storesText && holds !== "day" && digits !== 3 && String(digits);
  const face = faceOf(real.default);
  const sql = (schema.quotesExpressions && runnable(real.default)) || (real.default as string | undefined);
  const given = {
    ...usualOptions(column, real),
    default: sql && `() => ${text(sql)}`,
    onUpdate: text(real.onUpdate),
  };

  if (holds === "day") return call("LocalDateColumn", given);
  if (holds === "time") return call("LocalTimeColumn", { precision, ...given });
  if (holds === "timetz") return call("OffsetTimeColumn", { storage: text("NATIVE"), precision, ...given });
  if (holds !== "wall" && holds !== "instant") return undefined;

  // TypeORM's three date decorators, and a default, take the time from the database.
  const isClocked =
    column.isCreateDate || column.isUpdateDate || column.isDeleteDate || face || real.onUpdate;
  const zone = face === "utc" ? "UTC" : isClocked ? zones.session : zones.driver;
  const needsZone = holds === "wall" && zone !== "UTC";
  const isUsual = needsZone || holds === (time.instant.keeps === "instant" ? "instant" : "wall");
  const form = { zone: needsZone && text(zone), type: !isUsual && text("timestamp"), precision };
  if (face && (column.isCreateDate || column.isUpdateDate))
    return call(column.isCreateDate ? "CreationTimestamp" : "UpdateTimestamp", {
      ...form,
      ...usualOptions(column, real),
    });
  return call("InstantColumn", { ...form, ...given, ...(face && { default: '() => "CURRENT_TIMESTAMP"' }) });
}

function usualOptions(column: ColumnMetadata, real: TableColumn): Options {
  const declared = getMetadataArgsStorage().columns.find(
    ({ target, propertyName }) => target === column.target && propertyName === column.propertyName,
  );
  return {
    name: text(column.givenDatabaseName),
    primary: real.isPrimary && "true",
    nullable: real.isNullable && "true",
    // A unique key that another decorator declares stays there.
    unique: (declared ? declared.options.unique : real.isUnique) && "true",
    select: !column.isSelect && "false",
    insert: !column.isInsert && "false",
    update: !column.isUpdate && "false",
    comment: text(real.comment),
  };
}

/** A table in a cascade would get a column for the deletion id. */
function softDeleteOf({ propertyPath, entityMetadata: entity }: ColumnMetadata): string {
  const isRelated = entity.connection.entityMetadatas.some(({ relations }) =>
    relations.some(
      (relation) => relation.entityMetadata === entity || relation.inverseEntityMetadata === entity,
    ),
  );
  return call("SoftDelete", {
    property: propertyPath !== "deletedAt" && text(propertyPath),
    deletionId: isRelated && "false",
  });
}
