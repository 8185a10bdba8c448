import { expect } from "chai";
import { Column, Entity, IsNull, ManyToOne, OneToMany } from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, FilterError, OrphanRemoval, trash, withFilters } from "../../../lib";
import { describeEachDatabase } from "../../support/databases";
import { emptyTables, idsOf, refusal, seed, storedRows } from "../../support/rows";
import { contents, expectRoundTrip, Soft } from "./support";

@Entity("topic")
@Filter("tenant", {
  where: ({ id }) => [{ tenantId: id }, { tenantId: IsNull() }],
  writable: ({ id }) => ({ tenantId: id }),
  required: true,
})
class Topic extends Soft {
  @Column("integer", { nullable: true }) tenantId!: number | null;
  @ManyToOne(() => Topic, { onDelete: "CASCADE" }) parent!: Topic | null;
}

@Entity("banner")
@Filter("user", { where: ({ id }) => ({ clubs: { seats: { userId: id } } }), required: true })
class Banner extends Soft {
  @OneToMany(() => Club, (club) => club.banner) clubs!: unknown[];
}

@Entity("club")
@Filter("user", { where: ({ id }) => ({ seats: { userId: id } }), required: true })
class Club extends Soft {
  @ManyToOne(() => Banner, (banner) => banner.clubs) @OrphanRemoval() banner!: Banner;
  @OneToMany(() => Seat, (seat) => seat.club) seats!: unknown[];
}

@Entity("seat")
class Seat extends Soft {
  @Column("integer") userId!: number;
  @ManyToOne(() => Club, (club) => club.seats, { onDelete: "CASCADE" }) club!: Club;
}

describeEachDatabase("a cascade under filters", (db) => {
  let ds: DataSource;
  const bin = () => trash(ds);
  const asAdmin = <T>(work: () => T) => withFilters({ tenant: false, user: false }, work);
  const asFirst = <T>(work: () => T) => withFilters({ tenant: { id: 1 }, user: { id: 1 } }, work);

  before(async () => (ds = await db.open({ entities: [Topic, Banner, Club, Seat] })));
  // Topics 2 and 3 are shared, and 2 lies beneath the tenant's own.
  beforeEach(async () => {
    await emptyTables(ds);
    await asAdmin(() => seed(ds, [Topic, [{ id: 1, tenantId: 1 }, { id: 2, parent: { id: 1 } }, { id: 3 }]]));
  });

  it("is refused where it would take a row that is shared for reading", async () => {
    const before = await contents(ds);
    for (const method of ["preview", "delete", "hardDelete"] as const) {
      await asFirst(() => refusal(FilterError, bin()[method](Topic, 1)));
      expect((await asFirst<Promise<any>>(() => bin()[method](Topic, 3))).counts).to.eql({});
    }
    expect(await contents(ds)).to.eql(before);
  });

  it("lets a tenant neither list, undo nor purge a shared row", async () => {
    await asAdmin(() => bin().delete(Topic, 1));
    const { id } = await asAdmin(() => bin().delete(Topic, 3));
    await asFirst(async () => {
      expect(idsOf((await bin().list(Topic)).map(({ row }) => row))).to.eql([1]);
      expect((await bin().undo(id)).counts).to.eql({});
      expect(await bin().purge(Topic)).to.eql({
        counts: {},
        skipped: [{ entity: "Topic", count: 1, reason: "DELETED_ROWS", relation: "Topic.parent" }],
      });
    });
    expect(idsOf(await storedRows(ds, "topic"))).to.eql([1, 2, 3]);
  });

  it("takes an owned row along though the same deletion takes the seat that gives access to it", async () => {
    const one = { id: 1 };
    await asAdmin(() =>
      seed(
        ds,
        [Banner, [one]],
        [Club, [{ id: 1, banner: one }]],
        [Seat, [1, 2, 3].map((id) => ({ id, userId: id, club: one }))],
      ),
    );
    await asFirst(async () => {
      const counts = { Club: 1, Seat: 3, Banner: 1 };
      await expectRoundTrip(ds, Club, 1, counts);
      await ds.manager.delete(Club, 1);
      expect(await bin().list(Club)).to.have.length(1);
      expect(await bin().purge(Club, { batchSize: 1 })).to.eql({ counts, skipped: [] });
    });
  });
});
