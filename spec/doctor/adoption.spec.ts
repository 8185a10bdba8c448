import { expect } from "chai";
import { Column, CreateDateColumn, DeleteDateColumn, Index, ManyToOne, UpdateDateColumn } from "typeorm";
import * as pack from "../../lib";
import { CreationTimestamp, InstantColumn, shiftTimes, SoftDelete } from "../../lib";
import { keepsake, sharedDatabase } from "../cli/support";
import { describeEachDatabase, raw } from "../support/databases";
import { expectNoDrift } from "../support/rows";
import { entity, instants, SHARED } from "../time/schema/support";

const nullable = true;

describeEachDatabase(
  "keepsake doctor, on tables that hold data",
  (db) => {
    const wall = db.name === "postgres" ? "timestamp" : "datetime";
    const examine = async (options: object) =>
      (await keepsake(await db.create({ ...options }), "doctor --json")).json;
    const of = ({ findings }: any, check: string) =>
      findings.filter((finding: any) => finding.check === check);

    it("advises decorators that read the same times, and need no migration", async () => {
      const columns = {
        created: CreateDateColumn({ name: "created_at" }),
        updated: UpdateDateColumn(),
        removed: DeleteDateColumn(),
        placed: Column({ type: wall, unique: true, comment: db.isSqlite ? undefined : 'The "time"' }),
        seen: Column({
          type: wall,
          default: () => "CURRENT_TIMESTAMP",
          ...(db.isMysqlFamily && { onUpdate: "CURRENT_TIMESTAMP" }),
        }),
        due: Column({ type: wall, precision: 3, default: "2030-01-01 00:00:00.125" }),
        day: Column("date", { nullable }),
        time: Column("time", { nullable }),
        ...(!db.isSqlite && {
          paid: Column({ type: db.isMysqlFamily ? "timestamp" : "timestamptz", nullable }),
        }),
        ...(db.name === "postgres" && { opens: Column("timetz", { nullable }) }),
      };
      const model = (properties: any, ...decorators: ClassDecorator[]) => {
        const Order = entity("order", properties, ...decorators, Index(["id", "placed"]));
        return [Order, entity("line", { order: ManyToOne(() => Order, { onDelete: "RESTRICT" }) })];
      };
      const location = await sharedDatabase(db);
      const stock = {
        ...location,
        entities: model(columns),
        keepsake: false as const,
        ...(db.isMysqlFamily && { timezone: "+09:00" }),
      };
      const old = await db.open(stock);
      const placed = new Date("2024-07-01T12:00:00Z");
      await old.manager.insert("order", { id: 1, placed });
      await old.manager.softDelete("order", 1);

      const { advice } = await examine(stock);
      expect(advice.columns.map(({ property }: any) => property)).to.have.members(Object.keys(columns));
      const paste = (text: string) =>
        new Function(...Object.keys(pack), `return ${text.slice(1)}`)(...Object.values(pack));
      const pasted = Object.fromEntries(
        advice.columns.map((each: any) => [each.property, paste(each.decorator)]),
      );
      const softDelete = paste(advice.columns.find(({ onEntity }: any) => onEntity).onEntity);
      const adopted = {
        ...location,
        entities: model(pasted, softDelete),
        synchronize: false,
        keepsake: { timeZone: advice.timeZone },
      };
      const ds = await db.open(adopted);

      await expectNoDrift(ds);
      expect(await instants(ds, "order", "placed")).to.deep.equal([placed.toISOString()]);
      for (const property of ["created", "updated", "removed", "seen"])
        expect(
          Math.abs(Date.parse((await instants(ds, "order", property))[0]) - Date.now()),
          property,
        ).to.be.below(600_000);
      const report = await examine(adopted);
      expect([of(report, "column-mismatch"), report.advice]).to.deep.equal([[], undefined]);
      const { stdout } = await keepsake(await db.create(stock), "doctor");
      expect(stdout).to.match(
        /no schema change\n {2}withKeepsake.*\n(.*\n)* {2}order\.day +@LocalDateColumn\(\{ nullable: true \}\)\n/,
      );
    });

    it("compares each managed column with the real one, before the migration", async () => {
      const location = await sharedDatabase(db);
      const instant = db.name === "postgres" ? "timestamptz" : wall;
      const stock = {
        typed: Column(db.isSqlite ? "date" : "timestamp"),
        digits: Column({ type: instant, precision: 6 }),
        filled: Column({ type: instant, precision: 3 }),
        count: Column("bigint"),
        sound: Column({ type: instant, precision: 3 }),
      };
      await db.open({ ...location, entities: [entity("visit", stock)], keepsake: false });
      const ours = {
        typed: InstantColumn(),
        digits: InstantColumn(),
        filled: CreationTimestamp(),
        count: InstantColumn(),
        sound: InstantColumn(),
      };
      const found = of(await examine({ ...location, entities: [entity("visit", ours)] }), "column-mismatch");
      const byProperty = Object.fromEntries(
        found.map(({ property, cause, fix }: any) => [property, `${cause}. ${fix}`]),
      );
      expect(byProperty).to.have.keys("typed", "filled", "count", ...(db.isSqlite ? [] : ["digits"]));
      expect(byProperty.typed).to.match(/the column is (date|timestamp).* in place/i);
      expect(byProperty.filled).to.match(/needs .* DEFAULT /);
      expect(byProperty.count).to.include('epoch: "seconds"');
      if (!db.isSqlite) expect(byProperty.digits).to.include("precision: 6");
    });

    it("names the command that mends future creation times, an unfinished shift and stale deletion ids", async () => {
      const Visit = entity(
        "visit",
        { createdAt: CreationTimestamp(), placedAt: InstantColumn() },
        SoftDelete({ deletionId: true }),
      );
      const options = { ...(await sharedDatabase(db)), entities: [Visit] };
      const ds = await db.open(options);
      const inSeoul = new Date(Date.now() + 9 * 3_600_000);
      await ds.manager.insert(
        Visit,
        [1, 2].map((id) => ({ id, createdAt: inSeoul, placedAt: inSeoul })),
      );
      await raw(ds, `UPDATE "visit" SET "deletionId" = 'stale' WHERE "id" = 1`);
      const stop = new AbortController();
      const shift = { from: "Asia/Seoul", batchSize: 1 };
      await shiftTimes(ds, Visit, "createdAt", {
        ...shift,
        signal: stop.signal,
        onProgress: () => stop.abort(),
      });

      const { findings } = await examine(options);
      expect(findings.map(({ check, property, rows }: any) => [check, property, rows])).to.deep.equal([
        ["unfinished-shift", "createdAt", undefined],
        ["future-creation-time", "createdAt", 1],
        ["stale-deletion-id", "deletionId", 1],
      ]);
      expect(
        findings.map(({ fix }: any) => /keepsake \w+( visit createdAt --from Asia\/Seoul)?/.exec(fix)![0]),
      ).to.deep.equal([
        "keepsake shift visit createdAt --from Asia/Seoul",
        "keepsake shift",
        "keepsake repair",
      ]);
      await shiftTimes(ds, Visit, "createdAt", shift);
      expect((await examine(options)).findings.map(({ check }: any) => check)).to.deep.equal([
        "stale-deletion-id",
      ]);
    });

    it("reads a table with a generated column that TypeORM did not make", async () => {
      const options = { ...(await sharedDatabase(db)), entities: [entity("visit", { at: InstantColumn() })] };
      const ds = await db.open(options);
      await raw(
        ds,
        `ALTER TABLE "visit" ADD "twice" int GENERATED ALWAYS AS ("id" * 2) ${db.name === "postgres" ? "STORED" : "VIRTUAL"}`,
      );
      expect((await examine(options)).findings).to.deep.equal([]);
    });
  },
  SHARED,
);
