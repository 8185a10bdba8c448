import { createHash } from "node:crypto";
import { expect } from "chai";
import { Column, Entity, ManyToOne } from "typeorm";
import type { DataSource } from "typeorm";
import {
  Filter,
  OrphanRemoval,
  ParentDeletedError,
  Restriction,
  SoftDelete,
  trash,
  withFilters,
} from "../../../lib";
import { describeEachDatabase, raw } from "../../support/databases";
import { emptyTables, idsOf, markedIds, range, refusal, seed, storedRows } from "../../support/rows";
import { Plain, Soft } from "./support";

const CASCADE = { onDelete: "CASCADE" } as const;
const BY_TENANT = Filter("tenant", { where: ({ id }) => ({ tenantId: id }), required: true });

@Entity("cover")
@BY_TENANT
class Cover extends Soft {
  @Column("integer") tenantId!: number;
}

@Entity("album")
@BY_TENANT
class Album extends Soft {
  @Column("integer") tenantId!: number;
  @ManyToOne(() => Cover) @OrphanRemoval() cover!: Cover | null;
}

@Entity("track")
@Restriction({ where: { draft: false } })
class Track extends Soft {
  @Column("boolean") draft!: boolean;
  @ManyToOne(() => Album, CASCADE) album!: Album;
}

@Entity("take")
class Take extends Soft {
  @ManyToOne(() => Track, CASCADE) track!: Track;
}

@Entity("stamped")
@SoftDelete({ deletionId: true })
class Stamped extends Plain {}

@Entity("unstamped")
class Unstamped extends Soft {}

describeEachDatabase("undo", (db) => {
  let ds: DataSource;
  const TABLES = ["album", "track", "take"];
  const as = <T>(id: number | false, work: () => T) => withFilters({ tenant: id && { id } }, work);
  const remove = async (ids: number[]) => (await as(false, () => trash(ds).delete(Album, ids))).id;
  const undo = async (id: string, tenant = 1) => (await as(tenant, () => trash(ds).undo(id))).counts;
  const marked = () => Promise.all(TABLES.map((table) => markedIds(ds, table)));
  const revive = (table: string, id: number) =>
    raw(ds, `UPDATE "${table}" SET "deletedAt" = NULL WHERE "id" = ${id}`);

  /** Makes it a deletion that started when the albums' table had another name. */
  async function startedIn(name: string, id: string) {
    const digits = createHash("sha256").update(name).digest("hex");
    const former = `${digits.slice(0, 8)}-${digits.slice(8, 12)}${id.slice(13)}`;
    for (const table of TABLES)
      await raw(ds, `UPDATE "${table}" SET "deletionId" = ? WHERE "deletionId" = ?`, [former, id]);
    return former;
  }

  before(async () => (ds = await db.open({ entities: [Cover, Album, Track, Take, Stamped, Unstamped] })));
  // Albums 1 and 2 are tenant 1's. A restriction hides track 1.
  beforeEach(async () => {
    await emptyTables(ds);
    await as(false, () => seed(ds, [Album, range(3).map((id) => ({ id, tenantId: id < 3 ? 1 : 2 }))]));
    await seed(
      ds,
      [Track, range(3).map((id) => ({ id, draft: id === 1, album: { id } }))],
      [Take, range(3).map((id) => ({ id, track: { id } }))],
    );
  });

  for (const name of ["gone", "stamped", "unstamped"]) {
    it(`restores all, hidden rows too, from a table whose former name is now ${name}`, async () => {
      const id = await startedIn(name, await remove([1, 2]));
      expect(await undo(id, 2)).to.eql({});
      expect(await undo(id)).to.eql({ Album: 2, Track: 2, Take: 2 });
      expect(await marked()).to.eql([[], [], []]);
    });
  }

  it("restores a tenant's own part of a deletion in a renamed table", async () => {
    await undo(await startedIn("gone", await remove([1, 3])));
    expect(await marked()).to.eql([[3], [3], [3]]);
  });

  it("restores what lies beneath a parent that other software brought back", async () => {
    const id = await remove([1, 2]);
    await revive("album", 1);
    expect(await undo(id)).to.eql({ Album: 1, Track: 2, Take: 2 });

    const again = await remove([1]);
    await raw(ds, `UPDATE "album" SET "deletedAt" = NULL, "deletionId" = NULL`);
    expect(await undo(again)).to.eql({ Track: 1, Take: 1 });
    expect(await marked()).to.eql([[], [], []]);
  });

  it("restores what lies beneath a child that other software brought back", async () => {
    const id = await remove([2]);
    await revive("track", 2);
    expect(await undo(id)).to.eql({ Album: 1, Take: 1 });
  });

  it("refuses if that parent has been deleted again", async () => {
    const id = await remove([2]);
    await revive("album", 2);
    await remove([2]);
    await refusal(ParentDeletedError, undo(id));
    expect(await marked()).to.eql([[2], [2], [2]]);
  });

  it("is not needed for another tenant's row that an owner was pointed to: no delete or purge takes it", async () => {
    await as(2, () => seed(ds, [Cover, range(3).map((id) => ({ id }))]));
    await raw(ds, `UPDATE "album" SET "coverId" = "id"`);
    await as(1, async () => {
      const counts = { Album: 1, Track: 1, Take: 1 };
      expect((await trash(ds).preview(Album, 1)).counts).to.eql(counts);
      expect((await trash(ds).delete(Album, 1)).counts).to.eql(counts);
      expect((await trash(ds).hardDelete(Album, 1)).counts).to.eql(counts);
      await remove([2]);
      expect((await trash(ds).purge(Album)).counts).to.eql(counts);
    });
    expect([idsOf(await storedRows(ds, "cover")), await markedIds(ds, "cover")]).to.eql([[1, 2, 3], [2]]);
  });
});
