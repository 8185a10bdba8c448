import { expect } from "chai";
import { Entity, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { probeAtStartUp, risksOf, warnOf } from "../../lib/policy/risks";
import { describeEachDatabase, statementsOf, warningsOf } from "../support/databases";

@Entity("plain")
class Plain {
  @PrimaryColumn("int") id: number;
}

/** Runs `work` in each `initialize()`, once the metadata is built. */
function whileStarting(dataSource: DataSource, work: () => void) {
  const afterConnect = dataSource.driver.afterConnect.bind(dataSource.driver);
  dataSource.driver.afterConnect = () => (work(), afterConnect());
}

describeEachDatabase("risks seen at start-up", (db) => {
  it("are logged once for each start, and kept for the doctor", async () => {
    const ds = await db.create({ entities: [Plain] });
    const known = { check: "mapping", entity: "Plain", cause: "it is odd", fix: "Mend it" } as const;
    whileStarting(ds, () => {
      warnOf(ds, known);
      warnOf(ds, known);
      probeAtStartUp(ds, "grants", async (query) => {
        const rows = await query("SELECT id FROM plain");
        return [{ cause: `it has ${rows.length} rows`, fix: "Fill it" }];
      });
    });
    await ds.initialize();
    expect(warningsOf(ds)).to.eql(["Plain: it is odd. Mend it.", "it has 0 rows. Fill it."]);
    expect((await risksOf(ds)).map(({ check }) => check)).to.eql(["mapping", "grants"]);

    await ds.destroy();
    await ds.initialize();
    expect([warningsOf(ds).length, (await risksOf(ds)).length]).to.eql([4, 2]);
  });

  it("do not stop the start when the database will not answer", async () => {
    const ds = await db.create({ entities: [Plain] });
    whileStarting(ds, () => probeAtStartUp(ds, "grants", (query) => query("SELECT * FROM absent")));
    await ds.initialize();
    expect(warningsOf(ds).join()).to.match(/the check "grants" could not be made \(.*absent/);
  });

  it("cost an application without decorators no statement", async () => {
    const sent = async (keepsake: object | false) => {
      const ds = await db.create({ entities: [Plain], synchronize: false, keepsake });
      return statementsOf(ds, () => ds.initialize());
    };
    expect(await sent({})).to.eql(await sent(false));
  });
});
