import { Inject, Logger } from "@nestjs/common";
import { Test } from "@nestjs/testing";
import { getDataSourceToken, TypeOrmModule } from "@nestjs/typeorm";
import { expect } from "chai";
import { DataSource, Entity, PrimaryColumn } from "typeorm";
import { MappingError, SoftDelete } from "../../lib";
import type { Trash } from "../../lib";
import { dataSourceFactory, InjectTrash, KeepsakeModule } from "../../lib/nestjs";
import { runNode } from "../support/child";
import { describeEachDatabase, raw, rejection } from "../support/databases";
import { startApp, typeOrmModule } from "./app";

@Entity("page")
@SoftDelete()
class Page {
  @PrimaryColumn("integer") id!: number;
}

describeEachDatabase("NestJS: the module", (db) => {
  it("gives each named DataSource its own trash", async () => {
    class Service {
      constructor(
        @InjectTrash() readonly main: Trash,
        @InjectTrash("reports") readonly reports: Trash,
        @Inject(getDataSourceToken()) readonly mainSource: DataSource,
        @Inject(getDataSourceToken("reports")) readonly reportsSource: DataSource,
      ) {}
    }
    const { app } = await startApp(db, {
      imports: [
        await typeOrmModule(db, { autoLoadEntities: true }),
        await typeOrmModule(db, { name: "reports", entities: [Page] }),
        KeepsakeModule.forRoot({ dataSources: ["default", "reports"] }),
        { module: class Feature {}, imports: [TypeOrmModule.forFeature([Page])], providers: [Service] },
      ],
    });
    const { main, reports, mainSource, reportsSource } = app.get(Service);
    for (const source of [mainSource, reportsSource]) await source.manager.insert(Page, { id: 1 });

    expect((await reports.delete(Page, 1)).counts).to.eql({ Page: 1 });
    expect(await main.find(Page)).to.eql([]);
    const marked = `SELECT "id" FROM "page" WHERE "deletedAt" IS NOT NULL`;
    expect([await raw(mainSource, marked), await raw(reportsSource, marked)]).to.eql([[], [{ id: 1 }]]);
  });

  it("leaves a manual initialization to the application", async () => {
    const { app } = await startApp(db, {
      imports: [
        await typeOrmModule(db, { entities: [Page], manualInitialization: true }),
        KeepsakeModule.forRoot(),
      ],
    });
    const dataSource = app.get(DataSource);
    expect(dataSource.isInitialized).to.be.false;
    expect(await dataSource.initialize()).to.equal(dataSource);
    expect(await dataSource.manager.count(Page)).to.equal(0);
  });
});

describe("NestJS: the set-up", () => {
  before(() => Logger.overrideLogger(false));

  it("refuses a DataSource that the factory did not make", async () => {
    const imports = [TypeOrmModule.forRoot({ type: "sqljs" }), KeepsakeModule.forRoot()];
    const error = await rejection(Test.createTestingModule({ imports }).compile());
    expect(error).to.be.instanceOf(MappingError);
    expect(error.message).to.contain('DataSource "default" was not made by dataSourceFactory');
  });

  it("explains a factory without a zone", async () => {
    const error = await rejection(dataSourceFactory({} as any)({ type: "sqljs" }));
    expect(error.message).to.contain('dataSourceFactory({ timeZone: "UTC" })');
  });

  it("is not loaded by the main entry, and loads class-transformer only when needed", async () => {
    const loaded = (pattern: RegExp) => `Object.keys(require.cache).some((path) => ${pattern}.test(path))`;
    const script = `require("./lib"); const main = ${loaded(/node_modules.(@nestjs|rxjs|class-transformer)/)};
      require("./lib/nestjs"); console.log(main, ${loaded(/@nestjs/)}, ${loaded(/node_modules.class-transformer/)})`;
    const { output } = await runNode(["--require", "tsx/cjs", "--eval", script]);
    expect(output.trim()).to.equal("false true false");
  });
});
