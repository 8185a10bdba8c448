// Makes `synchronize` and `migration:generate` change a managed column in place, where TypeORM would drop it.
import type { DataSource, EntityMetadata, QueryRunner, Table } from "typeorm";
import { dialectOf } from "../../dialect";
import { MappingError } from "../../errors";
import { managedEntities } from "../../policy/codec";
import { requireInternals } from "../internals";
import { compare, fitted, originals, plannings, type Compared } from "./comparison";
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
  if (!entities.some((entity) => managedEntities.has(entity))) return;

  const plan = async (): Promise<Compared[]> => {
    const compared = await compare(builder.queryRunner, entities, builder.queryRunner.loadedTables);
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
    for (const {
      real,
      plan: { realDefault },
    } of planned)
      if (real && realDefault) real.default = realDefault;
    await synchronize();
  };

  builder.renameColumns = async () => {
    const before = namesOf();
    await rename();
    if (namesOf() !== before) planned = await plan();
    const converted = planned.filter(({ plan: { conversion } }) => conversion);
    for (const { table, column } of converted)
      await builder.dropColumnReferencedForeignKeys(builder.getTablePath(table!), column.databaseName);
    // Subclasses that share a table may map one column twice.
    const byColumn = new Map(
      converted.map((each) => [`${each.table!.name}.${each.column.databaseName}`, each]),
    );
    for (const compared of byColumn.values()) await convert(builder.queryRunner, compared);
  };
}

/** The entities, with each managed column as its plan has it. */
function fit(entities: readonly EntityMetadata[], compared: readonly Compared[]): EntityMetadata[] {
  const views = new Map(compared.map((each) => [each.column, fitted(each)]));
  return entities.map((entity) => {
    if (!managedEntities.has(entity)) return entity;
    const columns = entity.columns.map((column) => views.get(column) ?? column);
    return Object.assign(Object.create(entity) as EntityMetadata, { columns });
  });
}
