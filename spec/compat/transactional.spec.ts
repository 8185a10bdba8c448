import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, EntityManager, ManyToOne, OneToMany, PrimaryColumn, Repository } from "typeorm";
import type { DataSource } from "typeorm";
import {
  addTransactionalDataSource,
  deleteDataSourceByName,
  initializeTransactionalContext,
  runInTransaction,
  StorageDriver,
  Transactional,
} from "typeorm-transactional";
import { Filter, FilterError, OrphanRemoval, SoftDelete, trash, withFilters } from "../../lib";
import { withKeepsake, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase, rejection } from "../support/databases";
import { emptyTables, idsOf, markedIds, refusal, storedRows } from "../support/rows";

@Entity()
@SoftDelete()
@Filter("txTenant", { where: ({ id }) => ({ tenant: id }), required: true })
class Team {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") tenant!: number;
  @ZonedDateTimeColumn({ storage: "COLUMN", nullable: true }) kickoff!: DateTime;
  @OneToMany(() => Member, (member) => member.team, { cascade: true }) @OrphanRemoval() members!: Member[];
}

@Entity()
@SoftDelete()
class Member {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Team, (team) => team.members) team!: Team;
}

class Service {
  @Transactional()
  async run<T>(work: () => Promise<T>) {
    return work();
  }
}

const asTenant = <T>(id: number, work: () => T) => withFilters({ txTenant: { id } }, work);
const pin = (dataSource: DataSource) => withKeepsake(dataSource, { timeZone: "UTC" });
const add = addTransactionalDataSource;
const orders: Record<string, (dataSource: DataSource) => Promise<DataSource>> = {
  "before withKeepsake": (dataSource) => pin(add(dataSource)).initialize(),
  "after withKeepsake": (dataSource) => add(pin(dataSource)).initialize(),
  "after initialize": async (dataSource) => add(await pin(dataSource).initialize()),
};

describe("typeorm-transactional", () => {
  // It patches TypeORM's prototypes, which the other specs must find as they were.
  const { getRepository } = EntityManager.prototype;
  const { extend } = Repository.prototype;
  before(() => void initializeTransactionalContext({ storageDriver: StorageDriver.ASYNC_LOCAL_STORAGE }));
  after(() => {
    Object.assign(EntityManager.prototype, { getRepository });
    Object.assign(Repository.prototype, { extend });
    Reflect.deleteProperty(Repository.prototype, "manager");
  });

  for (const [order, start] of Object.entries(orders)) {
    describeEachDatabase(`added ${order}`, (db) => {
      const service = new Service();
      let dataSource: DataSource;
      let teams: Repository<Team>;
      let members: Repository<Member>;

      before(async () => {
        dataSource = await start(await db.create({ entities: [Team, Member], keepsake: false }));
        [teams, members] = [dataSource.getRepository(Team), dataSource.getRepository(Member)];
      });
      after(() => void deleteDataSourceByName("default"));
      beforeEach(async () => {
        await emptyTables(dataSource);
        await asTenant(1, () => teams.save({ id: 1, members: [{ id: 1 }, { id: 2 }] }));
        await asTenant(2, () => teams.save({ id: 2, members: [{ id: 3 }] }));
      });

      it("commits a cascade and a zoned time, and hides the rows at once", async () => {
        const kickoff = DateTime.fromISO("2024-07-01T12:00", { zone: "Asia/Seoul" });
        await service.run(async () => {
          await asTenant(1, () => teams.delete(1));
          await asTenant(2, () => teams.update(2, { kickoff }));
          expect(idsOf(await members.find())).to.eql([3]);
          expect(await dataSource.createQueryBuilder(Member, "m").getCount()).to.equal(1);
        });
        expect(await markedIds(dataSource, "member")).to.eql([1, 2]);
        expect((await storedRows(dataSource, "team"))[1].kickoff_zone).to.equal("Asia/Seoul");
        expect(idsOf(await members.find())).to.eql([3]);
      });

      it("rolls back every kind of delete", async () => {
        const made = trash(dataSource);
        for (const work of [
          () => teams.delete(1),
          () => teams.remove(teams.create({ id: 1 })),
          () => teams.save({ id: 1, members: [] }),
          () => dataSource.createQueryBuilder().delete().from(Team).where("id = 1").execute(),
          () => made.delete(Team, 1),
        ]) {
          const failing = async () => {
            await work();
            expect(await markedIds(dataSource, "member")).to.eql([1, 2]);
            throw new Error("changed my mind");
          };
          const error = await rejection(asTenant(1, () => service.run(failing)));
          expect(error.message, String(work)).to.equal("changed my mind");
          expect(await markedIds(dataSource, "member"), String(work)).to.eql([]);
        }
      });

      it("previews and undoes with the trash inside the transaction", async () => {
        await asTenant(1, () =>
          runInTransaction(async () => {
            await members.insert({ id: 4, team: { id: 1 } });
            expect((await trash(dataSource).preview(Team, 1)).counts).to.eql({ Team: 1, Member: 3 });
            const { id } = await trash(dataSource).delete(Team, 1);
            expect(idsOf(await trash(dataSource).find(Member))).to.eql([1, 2, 4]);
            await trash(dataSource).undo(id);
          }),
        );
        expect(idsOf(await members.find())).to.eql([1, 2, 3, 4]);
      });

      it("keeps filters that are set outside the transaction or inside it", async () => {
        expect(idsOf(await asTenant(1, () => service.run(() => teams.find())))).to.eql([1]);
        expect(idsOf(await service.run(() => asTenant(2, () => teams.find())))).to.eql([2]);
        await refusal(
          FilterError,
          service.run(() => teams.find()),
        );
        expect((await asTenant(1, () => service.run(() => teams.delete(2)))).affected).to.equal(0);
      });
    });
  }
});
