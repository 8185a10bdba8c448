// Runs, or records for a migration, the change of one column: up, and the same change backwards for down.
import type { QueryRunner, Table, TableColumn } from "typeorm";
import { Query } from "typeorm/driver/Query";
import { dialectOf } from "../../dialect";
import type { ColumnChange, Side, Steps } from "../../dialect/contracts/schema";
import { managedColumns } from "../../policy/codec";
import { tableSql } from "../../sql/names";
import { fitted, wantedColumn, type Compared } from "./comparison";

interface Runner extends QueryRunner {
  buildCreateColumnSql(column: TableColumn, skipPrimary: boolean): string;
  executeQueries(up: Query[], down: Query[]): Promise<void>;
}

export async function convert(queryRunner: QueryRunner, compared: Compared): Promise<void> {
  const runner = queryRunner as Runner;
  const { column, plan } = compared;
  const table = compared.table!;
  const conversion = plan.conversion!;
  const dataSource = column.entityMetadata.connection;
  const { schema } = dialectOf(dataSource);

  // The offset of a time of day moves to its own column in the same change.
  const [offset] = managedColumns.get(column)?.companions ?? [];
  if (conversion.to.offsetColumn && offset && !table.findColumnByName(offset.databaseName))
    await runner.addColumn(table, wantedColumn(offset));

  const real = table.findColumnByName(column.databaseName)!;
  // Keys are left to TypeORM.
  const wanted = Object.assign(wantedColumn(fitted(compared)), {
    isPrimary: real.isPrimary,
    isUnique: real.isUnique,
  });
  const statements = (from: Side, to: Side, steps: () => Steps): Query[] => {
    const change: ColumnChange = {
      from,
      to,
      steps,
      table: tableSql(column.entityMetadata),
      name: dataSource.driver.escape(real.name),
      automatic: automaticColumns(table, real).map((name) => dataSource.driver.escape(name)),
      typeOf: (each) => dataSource.driver.createFullType(each),
      definitionOf: (each) => runner.buildCreateColumnSql(each, true),
    };
    return schema.change(change).map((sql) => new Query(sql));
  };
  const [from, to] = [
    { ...conversion.from, column: real },
    { ...conversion.to, column: wanted },
  ];
  // TypeORM runs the way down from last to first.
  const rewrite = (): Promise<void> =>
    runner.executeQueries(
      statements(from, to, conversion.steps),
      statements(to, from, conversion.stepsBack).reverse(),
    );

  if (!schema.rebuildsTables) {
    await rewrite();
    table.columns[table.columns.indexOf(real)] = wanted;
    return;
  }
  // The values change while the column takes NULL.
  if (!wanted.isNullable) await rewrite();
  await runner.changeColumn(table, real, wanted);
  if (wanted.isNullable) await rewrite();
}

function automaticColumns({ columns }: Table, except: TableColumn): string[] {
  return columns.filter((column) => column.onUpdate && column !== except).map(({ name }) => name);
}
