import { expect } from "chai";
import type { DataSource } from "typeorm";
import { InvalidValueError, RestrictedDeleteError, trash } from "../../../lib";
import { describeEachDatabase, raw, rejection } from "../../support/databases";
import { range, refusal, seed, storedRows } from "../../support/rows";
import {
  entities,
  Fan,
  Folder,
  idsIn,
  Invoice,
  link,
  Logo,
  Member,
  Note,
  Photo,
  reset,
  Team,
} from "./entities";

describeEachDatabase("hardDelete", (db) => {
  let ds: DataSource;
  before(async () => (ds = await db.open({ entities })));
  beforeEach(() => reset(ds));

  it("removes live and deleted rows with what cascades, and lets SET NULL apply", async () => {
    await seed(ds, [Note, [{ id: 1, member: { id: 12 } }]], [Fan, [{ id: 1, team: { id: 1 } }]]);
    await raw(ds, `UPDATE "team" SET "captainId" = 11 WHERE "id" = 1`);
    await trash(ds).delete(Team, 2);
    expect(await trash(ds).hardDelete(Team, [1, 2, 9])).to.deep.equal({
      counts: { Team: 2, Member: 4, Task: 2, Note: 1 },
    });
    expect([await idsIn(ds, "team"), await idsIn(ds, "member"), await idsIn(ds, "tag")]).to.deep.equal([
      [3],
      [31, 32],
      [1],
    ]);
    expect(await storedRows(ds, "team_tag", "teamId")).to.deep.equal([{ teamId: 3, tagId: 1 }]);
    expect((await storedRows(ds, "fan"))[0]).to.include({ teamId: null, deletedAt: null });
  });

  it("takes owned rows, but not those that a live or deleted row shares", async () => {
    await seed(ds, [Logo, [{ id: 1 }]], [Photo, [{ id: 1 }, { id: 2 }]]);
    await raw(ds, `UPDATE "team" SET "logoId" = 1 WHERE "id" = 1`);
    await link(ds, "photos", 1, [1, 2]);
    await link(ds, "photos", 2, [2]);
    await trash(ds).delete(Team, 2);
    expect((await trash(ds).hardDelete(Team, 1)).counts).to.include({ Logo: 1, Photo: 1 });
    expect([await idsIn(ds, "logo"), await idsIn(ds, "photo")]).to.deep.equal([[], [2]]);
  });

  it("names the rows that block it, deleted ones too, and removes nothing", async () => {
    await seed(ds, [Invoice, [{ id: 1, member: { id: 12 } }]]);
    await raw(ds, `UPDATE "team" SET "rivalId" = 1 WHERE "id" > 1`);
    await trash(ds).delete(Invoice, 1);
    expect((await refusal(RestrictedDeleteError, trash(ds).hardDelete(Team, 1))).blockers).to.deep.equal([
      { entity: "Invoice", property: "member", count: 1 },
      { entity: "Team", property: "rival", count: 2 },
    ]);
    expect(await idsIn(ds, "task")).to.deep.equal([1, 2, 3]);
  });

  it("names a KEEP key that blocks it, and a fix that works for deleted rows", async () => {
    await raw(ds, `UPDATE "team" SET "rivalId" = 1 WHERE "id" = 2`);
    await trash(ds).delete(Team, 2);
    const { message } = await refusal(RestrictedDeleteError, trash(ds).hardDelete(Team, 1));
    expect(message).to.match(/^Team\.rival: 1 row holds this KEEP key .* hardDelete or purge/);
    await trash(ds).hardDelete(Team, 2);
    expect((await trash(ds).hardDelete(Team, 1)).counts).to.include({ Team: 1 });
  });

  it("leaves no trace of a failure, even if the caller commits", async () => {
    await raw(ds, `CREATE TABLE "legacy" ("team" integer, FOREIGN KEY ("team") REFERENCES "team" ("id"))`);
    db.defer(() => raw(ds, `DROP TABLE "legacy"`));
    await raw(ds, `INSERT INTO "legacy" VALUES (1)`);
    await ds.transaction((manager) => rejection(trash(manager).hardDelete(Team, 1)));
    expect(await idsIn(ds, "task")).to.deep.equal([1, 2, 3]);
  });

  it("leaves the rest of a deletion restorable", async () => {
    await trash(ds).delete(Team, 1);
    await trash(ds).hardDelete(Member, 11);
    expect((await trash(ds).restore(Team, 1)).counts).to.deep.equal({ Team: 1, Member: 1 });
  });

  it("removes a cycle 3,000 long", async () => {
    await seed(ds, [Folder, range(3000).map((id) => ({ id, parent: id > 1 ? { id: id - 1 } : null }))]);
    await raw(ds, `UPDATE "folder" SET "parentId" = 3000 WHERE "id" = 1`);
    expect((await trash(ds).hardDelete(Folder, 1)).counts).to.deep.equal({ Folder: 3000 });
    expect(await idsIn(ds, "folder")).to.deep.equal([]);
  });

  it("refuses empty criteria", async () => {
    for (const where of [{}, [], undefined, { id: undefined }])
      await refusal(InvalidValueError, trash(ds).hardDelete(Team, where as any));
    expect(await idsIn(ds, "team")).to.deep.equal([1, 2, 3]);
  });
});
