import { expect } from "chai";
import type { DataSource } from "typeorm";
import { MappingError, ParentDeletedError, trash } from "../../../lib";
import { entities, expectInvariant, Org, Project } from "../../soft-delete/cascade/support";
import { listening, marks, minutesAhead } from "../../sql/faults/support";
import { leaveOut } from "../../support/availability";
import { describeEachDatabase } from "../../support/databases";
import { PGBOUNCER, startPgBouncer } from "../../support/local/pgbouncer";
import { range, refusal } from "../../support/rows";

describeEachDatabase(
  "through PgBouncer in transaction mode",
  (db) => {
    if (!PGBOUNCER) return leaveOut("PgBouncer: install it (on Debian, `sudo apt-get install pgbouncer`).");
    let seoul: DataSource;
    let kathmandu: DataSource;
    const offsetOf = (ds: DataSource) => minutesAhead({ connection: ds, query: ds.query.bind(ds) } as never);

    before(async () => {
      const pooler = await startPgBouncer((await db.emptyDatabase()).url as string, 2);
      db.defer(pooler.dispose);
      const options = { type: "postgres", url: pooler.url, entities, poolSize: 5 };
      seoul = await db.open({ ...options, keepsake: { timeZone: "Asia/Seoul" } });
      kathmandu = await db.open({ ...options, synchronize: false, keepsake: { timeZone: "+05:45" } });
    });
    beforeEach(() => seoul.query("TRUNCATE org, person CASCADE"));

    const plant = async () => {
      await seoul.manager.insert(Org, [{ id: 1 }, { id: 2 }]);
      await seoul.manager.insert(
        Project,
        range(3).map((id) => ({ id, orgId: id < 3 ? 1 : 2 })),
      );
    };

    it("two applications that share the server's connections each keep their zone", async () => {
      await seoul.query("SET TIME ZONE 'UTC'");
      const asked = range(40).map((turn) => offsetOf(turn % 2 ? seoul : kathmandu));
      expect(await Promise.all(asked)).to.eql(range(40).map((turn) => (turn % 2 ? 540 : 345)));
    });

    it("a deletion, its undo and a purge work beside inserts, and keep the invariant", async () => {
      await plant();
      const insert = (id: number) =>
        kathmandu.manager.insert(Project, { id, orgId: 1 }).then(
          () => 1,
          (error) => (expect(error).to.be.instanceOf(ParentDeletedError), 0),
        );
      const [deleted, ...inserted] = await Promise.all([
        trash(seoul).delete(Org, 1),
        ...range(8, 10).map(insert),
      ]);
      await expectInvariant(seoul);
      expect(deleted.counts).to.eql({ Org: 1, Project: inserted.reduce((sum, one) => sum + one, 2) });
      expect(await trash(kathmandu).undo(deleted.id)).to.eql(deleted);
      await seoul.manager.delete(Org, 2);
      expect((await trash(seoul).purge(Org)).counts).to.eql({ Org: 1, Project: 1 });
      expect(await marks(seoul)).to.equal("");
    });

    it("a hook that waits for its own deletion's lock is refused", async () => {
      await plant();
      let saved: Promise<unknown>;
      const hook = { afterDeletion: () => (saved = seoul.manager.insert(Project, { id: 9, orgId: 1 })) };
      await listening(seoul, hook, () => refusal(MappingError, seoul.manager.delete(Org, 1)));
      await saved!;
      expect(await marks(seoul)).to.equal("");
    });
  },
  ["postgres"],
);
