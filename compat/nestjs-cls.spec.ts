import { Controller, Delete, Get, Module } from "@nestjs/common";
import type { INestApplication } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { expect } from "chai";
import { ClsModule, ClsService, ClsServiceManager } from "nestjs-cls";
import { KeepsakeModule } from "typeorm-keepsake/nestjs";
import { describeLibrary, ids, OPENING, Sale, Shop } from "./support/shop";

describeLibrary("nestjs-cls", (fixture) => {
  let app: INestApplication;

  @Controller()
  class Shops {
    @Get("sales") async sales() {
      const sales = ids(await fixture.dataSource.manager.find(Sale));
      return { sales, tenantAfterQuery: ClsServiceManager.getClsService().get("tenant") };
    }
    @Get("shops") shops() {
      return fixture.dataSource.manager.find(Shop);
    }
    @Delete("sales") async clear() {
      return (await fixture.dataSource.manager.delete(Sale, { shopId: 1 })).affected;
    }
  }

  @Module({
    imports: [
      ClsModule.forRoot({
        global: true,
        middleware: {
          mount: true,
          setup: (cls, request) => cls.set("tenant", Number(request.headers.tenant)),
        },
      }),
      KeepsakeModule.forRootAsync({
        dataSources: [],
        inject: [ClsService],
        useFactory: (cls: ClsService) => ({
          scope: () => ({ filters: { tenant: { id: cls.get("tenant") } } }),
        }),
      }),
    ],
    controllers: [Shops],
  })
  class App {}

  const ask = async (path: string, tenant: number, method = "GET"): Promise<any> =>
    (await fetch(`${await app.getUrl()}/${path}`, { method, headers: { tenant: String(tenant) } })).json();

  before(async () => {
    app = await NestFactory.create(App, { logger: false, forceCloseConnections: true, abortOnError: false });
    await app.listen(0, "127.0.0.1");
  });
  after(() => app.close());

  it("takes the tenant of each of many requests from its store, and keeps that store", async () => {
    const tenants = Array.from({ length: 30 }, (_, index) => (index % 2) + 1);
    expect(await Promise.all(tenants.map((tenant) => ask("sales", tenant)))).to.eql(
      tenants.map((tenant) => ({ sales: tenant === 1 ? [11, 12, 21] : [14, 41], tenantAfterQuery: tenant })),
    );
  });

  it("sends a Luxon column with its zone", async () => {
    expect((await ask("shops", 2)).map(({ id, opensAt }) => [id, opensAt])).to.eql([[4, OPENING]]);
  });

  it("deletes within the tenant", async () => {
    expect(await ask("sales", 2, "DELETE")).to.equal(1);
    expect((await ask("sales", 1)).sales).to.eql([11, 12, 21]);
  });
});
