// Lets a unique index of live rows take the place of one that counts all rows.
import type { Driver, EntityMetadata, QueryRunner, Table, TableIndex } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { IndexMetadata } from "typeorm/metadata/IndexMetadata";
import { dialectOf } from "../../dialect";
import { familyOf } from "../../sql/names";

interface SchemaBuilder {
  readonly queryRunner: QueryRunner & { readonly loadedTables: Table[] };
  dropOldIndices(): Promise<void>;
  getTablePath(target: EntityMetadata | Table): string;
}

const managed = new WeakMap<Driver, Set<EntityMetadata>>();

/** Takes away the plain unique keys on exactly these columns, however they were declared. */
export function dropPlainUniques(root: EntityMetadata, columns: readonly ColumnMetadata[]): void {
  const names = new Set(columns.map((column) => column.databaseName));
  const differs = (key: { columns: ColumnMetadata[] }): boolean =>
    key.columns.length !== names.size || key.columns.some((column) => !names.has(column.databaseName));
  const stays = (index: IndexMetadata): boolean =>
    !index.isUnique || Boolean(index.where) || !index.synchronize || differs(index);
  for (const entity of familyOf(root)) {
    entity.uniques = entity.uniques.filter(differs);
    entity.ownUniques = entity.ownUniques.filter(differs);
    entity.indices = entity.indices.filter(stays);
    entity.ownIndices = entity.ownIndices.filter(stays);
  }
}

/** Makes the schema builder able to swap the table's old unique indexes for ours. */
export function manageLiveIndexes(root: EntityMetadata): void {
  const { driver } = root.connection;
  if (managed.get(driver)?.add(root)) return;
  const entities = new Set([root]);
  managed.set(driver, entities);

  const create = driver.createSchemaBuilder.bind(driver);
  driver.createSchemaBuilder = () => {
    const made = create();
    const builder = made as unknown as SchemaBuilder;
    const dropOld = builder.dropOldIndices.bind(builder);
    builder.dropOldIndices = async () => {
      const { queryRunner } = builder;
      const tables = new Map(queryRunner.loadedTables.map((table) => [builder.getTablePath(table), table]));
      for (const entity of root.connection.entityMetadatas) {
        const table = entities.has(entity) && entity.synchronize && tables.get(builder.getTablePath(entity));
        if (table) await makeWay(queryRunner, entity, table);
      }
      await dropOld();
    };
    return made;
  };
}

function declared(entity: EntityMetadata, index: TableIndex): IndexMetadata | undefined {
  return entity.indices.find(({ name }) => name === index.name);
}

async function makeWay(runner: QueryRunner, entity: EntityMetadata, table: Table): Promise<void> {
  // TypeORM does not compare the conditions of two indexes of one name.
  for (const index of table.indices.filter((index) => !index.where && declared(entity, index)?.where))
    await runner.dropIndex(table, index);

  const { family } = dialectOf(entity.connection);
  if (family === "sqlite") await dropColumnUniques(runner, entity, table);
  if (family === "mysql") await dropKeysOnLeavingIndexes(runner, entity, table);
}

/** When TypeORM rebuilds a SQLite table for a column that is no longer unique, it copies the constraint. */
async function dropColumnUniques(runner: QueryRunner, entity: EntityMetadata, table: Table): Promise<void> {
  for (const unique of table.uniques.filter(({ columnNames }) => columnNames.length === 1)) {
    const name = unique.columnNames[0]!;
    const column = entity.findColumnWithDatabaseName(name);
    if (!column || entity.connection.driver.normalizeIsUnique(column)) continue;
    table.findColumnByName(name)!.isUnique = false;
    await runner.dropUniqueConstraint(table, unique);
  }
}

/** MySQL keeps an index that a foreign key uses. The schema builder adds the key again, after the new index. */
async function dropKeysOnLeavingIndexes(
  runner: QueryRunner,
  entity: EntityMetadata,
  table: Table,
): Promise<void> {
  const isLeaving = (index: TableIndex): boolean => {
    const wanted = declared(entity, index);
    return !wanted || (wanted.synchronize && wanted.columns.length !== index.columnNames.length);
  };
  const leaving = table.indices.filter((index) => index.isUnique && isLeaving(index));
  for (const key of [...table.foreignKeys]) {
    const serves = ({ columnNames }: TableIndex): boolean =>
      key.columnNames.every((name, position) => columnNames[position] === name);
    if (leaving.some(serves)) await runner.dropForeignKey(table, key);
  }
}
