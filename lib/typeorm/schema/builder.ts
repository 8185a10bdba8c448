// Makes `synchronize` and `migration:generate` change a managed column in place, where TypeORM would drop it.
import type { DataSource, EntityMetadata, QueryRunner, Table, TableColumn } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { isMoment } from "../../dialect/contracts/schema";
import { MappingError } from "../../errors";
import { columnSql } from "../../sql/names";
import { isAbsent } from "../../sql/stored-value";
import { requireInternals } from "../internals";
import { compare, fitted, hasCompared, originals, plannings, type Compared } from "./comparison";
import { convert } from "./conversion";
import type { Planning } from "./plan";
import { carryNotes } from "./sqlite-comments";

interface SchemaBuilder {
  readonly queryRunner: QueryRunner & { readonly loadedTables: Table[] };
  readonly entityToSyncMetadatas: EntityMetadata[];
  executeSchemaSyncOperationsInProperOrder(): Promise<void>;
  renameColumns(): Promise<void>;
  dropColumnReferencedForeignKeys(tablePath: string, column: string): Promise<void>;
  getTablePath(target: EntityMetadata | Table): string;
}

const INTERNALS = [
  "executeSchemaSyncOperationsInProperOrder",
  "renameColumns",
  "dropColumnReferencedForeignKeys",
  "getTablePath",
];

export function manageSchemaChanges(dataSource: DataSource, planning: Planning): void {
  const { driver } = dataSource;
  const isInstalled = plannings.has(driver);
  plannings.set(driver, planning);
  if (isInstalled) return;

  // TypeORM looks for the very column among the entity's unique keys.
  const isUnique = driver.normalizeIsUnique.bind(driver);
  driver.normalizeIsUnique = (column) => isUnique(originals.get(column) ?? column);

  const create = driver.createSchemaBuilder.bind(driver);
  driver.createSchemaBuilder = () => {
    const made = create();
    requireInternals(made, "RdbmsSchemaBuilder", INTERNALS);
    extend(made as unknown as SchemaBuilder, dataSource);
    return made;
  };
}

function extend(builder: SchemaBuilder, dataSource: DataSource): void {
  const synchronize = builder.executeSchemaSyncOperationsInProperOrder.bind(builder);
  const rename = builder.renameColumns.bind(builder);
  const entities = builder.entityToSyncMetadatas;
  if (!entities.some(hasCompared)) return;

  const plan = async (isNew?: Parameters<typeof compare>[3]): Promise<Compared[]> => {
    const compared = await compare(builder.queryRunner, entities, builder.queryRunner.loadedTables, isNew);
    const [first, ...others] = compared.flatMap(({ refusal }) => refusal ?? []);
    if (first) throw new MappingError(first, ...others);
    Object.defineProperty(builder, "entityToSyncMetadatas", {
      value: fit(entities, compared),
      configurable: true,
    });
    return compared;
  };
  const namesOf = (): string =>
    JSON.stringify(builder.queryRunner.loadedTables.map(({ columns }) => columns.map(({ name }) => name)));
  let planned: Compared[];

  // A refusal comes before the first statement, since MySQL takes none back.
  builder.executeSchemaSyncOperationsInProperOrder = async () => {
    const { queryRunner } = builder;
    if (dialectOf(dataSource).schema.rebuildsTables) await carryNotes(queryRunner, queryRunner.loadedTables);
    planned = await plan();
    for (const each of planned)
      if (each.real) each.real.default = each.plan.realDefault ?? (each.real.default as unknown);
    await synchronize();
  };

  builder.renameColumns = async () => {
    const before = namesOf();
    await rename();
    const absent = new Set(planned.filter(({ real }) => !real).map(({ column }) => column));
    if (namesOf() !== before)
      planned = await plan((column, real) => absent.has(column) && !isAkin(column, real));
    const converted = planned.filter(({ plan: { conversion } }) => conversion);
    for (const { table, column } of converted)
      await builder.dropColumnReferencedForeignKeys(builder.getTablePath(table!), column.databaseName);
    for (const compared of converted) await dropLiveKeys(builder, compared);
    // Subclasses that share a table may map one column twice.
    const byColumn = new Map(
      converted.map((each) => [`${each.table!.name}.${each.column.databaseName}`, each]),
    );
    for (const compared of byColumn.values()) await convert(builder.queryRunner, compared);
  };
}

/** A generated column would compare the marker's new values with the old sentinel. TypeORM adds it again, and its keys. */
async function dropLiveKeys(builder: SchemaBuilder, { column, table, plan }: Compared): Promise<void> {
  const { from, to } = plan.conversion!;
  if ([from, to].every(({ live }) => isAbsent(live))) return;
  for (const { asExpression, databaseName } of column.entityMetadata.columns) {
    const generated = asExpression?.includes(columnSql(column)) && table!.findColumnByName(databaseName);
    if (!generated) continue;
    for (const index of table!.findColumnIndices(generated)) {
      await builder.dropColumnReferencedForeignKeys(builder.getTablePath(table!), index.columnNames[0]!);
      await builder.queryRunner.dropIndex(table!, index);
    }
    await builder.queryRunner.dropColumn(table!, databaseName);
  }
}

/** TypeORM takes any one column that goes, and any one that comes, for a renaming. */
function isAkin(column: ColumnMetadata, real: TableColumn): boolean {
  const { connection } = column.entityMetadata;
  const { schema } = dialectOf(connection);
  const type = connection.driver.normalizeType(column);
  const [was, holds] = [schema.holds(real.type), schema.holds(type)];
  if (was === holds) return was !== "other" || real.type === type;
  if (was.startsWith("time")) return holds.startsWith("time");
  return ["wall", "instant", "day"].includes(was) && isMoment({ holds });
}

/** The entities, with each managed column as its plan has it. */
function fit(entities: readonly EntityMetadata[], compared: readonly Compared[]): EntityMetadata[] {
  const views = new Map(compared.map((each) => [each.column, fitted(each)]));
  return entities.map((entity) => {
    if (!hasCompared(entity)) return entity;
    const columns = entity.columns.map((column) => views.get(column) ?? column);
    return Object.assign(Object.create(entity) as EntityMetadata, { columns });
  });
}
