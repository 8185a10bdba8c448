import { expect } from "chai";
import { Column, CreateDateColumn, DeleteDateColumn, UpdateDateColumn } from "typeorm";
import {
  CreationTimestamp,
  InstantColumn,
  MappingError,
  OffsetDateTimeColumn,
  SoftDelete,
  UpdateTimestamp,
  ZonedDateTimeColumn,
} from "../../../lib";
import { describeEachDatabase } from "../../support/databases";
import type { TestDatabase } from "../../support/databases";
import { expectNoDrift } from "../../support/rows";
import { entity, generate, instants, migrate, SHARED, versionsOn } from "./support";

const TIMES = ["2024-01-15T20:30:45.000Z", "2024-07-01T03:00:00.000Z", "1988-06-30T23:59:59.000Z"];
const nullable = true;

function stockColumns({ name, isMysqlFamily }: TestDatabase): Record<string, () => PropertyDecorator> {
  const wall = name === "postgres" ? "timestamp" : "datetime";
  const instant = name === "postgres" ? "timestamptz" : "timestamp";
  return {
    wall: () => Column({ type: wall, nullable }),
    created: () => CreateDateColumn(),
    updated: () => UpdateDateColumn(),
    deleted: () => DeleteDateColumn(),
    ...(name !== "sqlite" && { instant: () => Column({ type: instant, nullable }) }),
    ...(isMysqlFamily && { instant6: () => Column({ type: instant, precision: 6, nullable }) }),
    ...(name === "postgres" && { wall0: () => Column({ type: wall, precision: 0, nullable }) }),
  };
}

const OURS: Record<string, (table: string) => unknown> = {
  instant: (table) => entity(table, { at: InstantColumn({ nullable }) }),
  session: (table) => entity(table, { at: InstantColumn({ type: "timestamp", precision: 0, nullable }) }),
  normalized: (table) => entity(table, { at: OffsetDateTimeColumn({ storage: "NORMALIZE", nullable }) }),
  zoned: (table) => entity(table, { at: ZonedDateTimeColumn({ storage: "COLUMN", nullable }) }),
  created: (table) => entity(table, { at: CreationTimestamp() }),
  updated: (table) => entity(table, { at: UpdateTimestamp({ source: "db", precision: 6 }) }),
  epoch: (table) => entity(table, { at: InstantColumn({ epoch: "milliseconds", nullable }) }),
  marker: (table) => entity(table, {}, SoftDelete({ property: "at" })),
};

/** All pairs are slow on MySQL and MariaDB, so there the quick run takes `@InstantColumn`, and diagonals of the rest. */
const takes = (db: TestDatabase, row: number, column: number) =>
  Boolean(process.env.KEEPSAKE_RUNS) ||
  !db.isMysqlFamily ||
  column === 0 ||
  (row + column + db.name.length) % 5 === 0;

describeEachDatabase(
  "Changing a stock time column to one of ours",
  (db) => {
    for (const pin of ["UTC", "+09:00"]) {
      it(`keeps every instant, up and down, or names the zone to write, under ${pin}`, async function () {
        this.timeout(600_000);
        const stock = stockColumns(db);
        const pairs = Object.keys(stock)
          .flatMap((from, row) =>
            Object.keys(OURS).flatMap((to, column) =>
              takes(db, row, column) ? { from, to, table: `${from}_${to}` } : [],
            ),
          )
          // Such a column is just what the mapping would make, so no migration can tell that it is not in UTC.
          .filter(
            ({ from, to }) => !(db.isMysqlFamily && pin !== "UTC" && from === "deleted" && to === "updated"),
          )
          .filter(
            ({ to, from }) =>
              !(db.name === "postgres" && pin !== "UTC" && from === "wall0" && to === "session"),
          )
          // NORMALIZE states that the column is in the pinned zone, and there TypeORM writes UTC.
          .filter(({ to }) => !(db.isSqlite && pin !== "UTC" && to === "normalized"));
        const open = await versionsOn(db);
        const old = pairs.map(({ from, table }) => entity(table, { at: stock[from]!() }));
        await open(old, false, { synchronize: true });
        const before = await open(old, pin);
        for (const { table } of pairs)
          await before.manager.insert(
            table,
            TIMES.map((time, id) => ({ id, at: new Date(time) })),
          );

        const ours = (chosen: typeof pairs) =>
          open(
            chosen.map(({ to, table }) => OURS[to]!(table)),
            pin,
          );
        const refused = await generate(await ours(pairs)).then(
          () => [],
          (error: MappingError) => error.problems ?? expect.fail(error.stack),
        );
        const isUnknown = ({ from, to }: (typeof pairs)[number]) =>
          pin !== "UTC" &&
          (db.isMysqlFamily
            ? ["wall", "deleted"].includes(from) && !["session", "normalized", "epoch"].includes(to)
            : db.name === "postgres" && ["wall", "deleted"].includes(from) && to === "session");
        expect(refused.map((problem) => problem.entity)).to.have.members(
          pairs.filter(isUnknown).map(({ table }) => table),
        );
        for (const { fix } of refused) expect(fix).to.include('zone: "+09:00"');

        const changed = pairs.filter((pair) => !isUnknown(pair));
        const after = await ours(changed);
        const migration = await migrate(after);
        expect(migration.sql.filter((sql) => /DROP COLUMN/.test(sql))).to.deep.equal([]);
        for (const { table } of changed) expect(await instants(after, table), table).to.deep.equal(TIMES);

        await migration.down();
        await expectNoDrift(before);
        for (const { table } of changed) expect(await instants(before, table), table).to.deep.equal(TIMES);
      });
    }
  },
  SHARED,
);
