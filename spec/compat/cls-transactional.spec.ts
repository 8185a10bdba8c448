import { ClsPluginTransactional, getTransactionHostToken, Propagation } from "@nestjs-cls/transactional";
import type { TransactionHost } from "@nestjs-cls/transactional";
import { TransactionalAdapterTypeOrm } from "@nestjs-cls/transactional-adapter-typeorm";
import { getDataSourceToken } from "@nestjs/typeorm";
import { expect } from "chai";
import { ClsModule } from "nestjs-cls";
import { DataSource, Entity, PrimaryColumn } from "typeorm";
import { SoftDelete } from "../../lib";
import type { Trash } from "../../lib";
import { getTrashToken, KeepsakeModule } from "../../lib/nestjs";
import { startApp, typeOrmModule } from "../nestjs/app";
import { describeEachDatabase, raw, rejection } from "../support/databases";

@Entity("memo")
@SoftDelete({ deletionId: true })
class Memo {
  @PrimaryColumn("integer") id!: number;
}

describeEachDatabase("@nestjs-cls/transactional", (db) => {
  type Connection = {
    dataSource: DataSource;
    host: TransactionHost<TransactionalAdapterTypeOrm>;
    trash: Trash;
  };
  let main: Connection, other: Connection;

  const deleted = async ({ dataSource }: Connection) =>
    (await raw(dataSource, `SELECT "id" FROM "memo" WHERE "deletedAt" IS NOT NULL ORDER BY "id"`)).map(
      ({ id }) => id,
    );

  async function rolledBack(
    { host }: Connection,
    work: () => Promise<unknown>,
    propagation = Propagation.Required,
  ) {
    const failure = new Error("Roll back");
    const fail = () => work().then(() => Promise.reject(failure));
    expect(await rejection(host.withTransaction(propagation, fail))).to.equal(failure);
  }

  before(async () => {
    // The name of a connection there need not be that of its DataSource.
    const connections = [
      ["default", undefined],
      ["reports", "second"],
    ] as const;
    const plugins = connections.map(([name, connectionName]) => {
      const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: getDataSourceToken(name) });
      return new ClsPluginTransactional({ connectionName, adapter });
    });
    const imports = [
      KeepsakeModule.forRoot({ dataSources: ["default", "reports"] }),
      await typeOrmModule(db, { entities: [Memo] }),
      await typeOrmModule(db, { name: "reports", entities: [Memo] }),
      ClsModule.forRoot({ plugins }),
    ];
    const { app } = await startApp(db, { imports });
    [main, other] = connections.map(([name, connectionName]) => ({
      dataSource: app.get(getDataSourceToken(name)),
      host: app.get(getTransactionHostToken(connectionName)),
      trash: app.get(getTrashToken(name)),
    }));
  });

  beforeEach(async () => {
    for (const { dataSource } of [main, other]) {
      await raw(dataSource, `DELETE FROM "memo"`);
      await dataSource.manager.insert(Memo, [{ id: 1 }, { id: 2 }]);
    }
  });

  it("takes back what the injected trash did in a transaction that rolls back", async () => {
    for (const connection of [main, other]) {
      const { trash } = connection;
      const { id } = await trash.delete(Memo, 1);
      await rolledBack(connection, async () => {
        await trash.undo(id);
        await trash.delete(Memo, 2);
        expect((await trash.find(Memo)).map((memo) => memo.id)).to.eql([2]);
        await trash.hardDelete(Memo, 1);
      });
      expect(await deleted(connection)).to.eql([1]);
    }
  });

  it("commits with the transaction, less a nested one that rolled back", async () => {
    await main.host.withTransaction(async () => {
      await main.trash.delete(Memo, 1);
      await rolledBack(main, () => main.trash.delete(Memo, 2), Propagation.Nested);
    });
    expect(await deleted(main)).to.eql([1]);
  });

  it("stays out of another DataSource's transaction", async () => {
    await rolledBack(main, () => other.trash.delete(Memo, 1));
    expect([await deleted(main), await deleted(other)]).to.eql([[], [1]]);
  });
});
