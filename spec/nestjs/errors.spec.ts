import { Catch, Controller, Get, Param, Query, ValidationPipe } from "@nestjs/common";
import { expect } from "chai";
import { DateTime } from "luxon";
import type { Zone } from "luxon";
import request from "supertest";
import { Column, DataSource, Entity, ManyToOne, PrimaryColumn } from "typeorm";
import {
  Filter,
  InstantColumn,
  OnSoftDelete,
  SoftDelete,
  trash,
  UniqueLive,
  withKeepsake,
  ZoneColumn,
} from "../../lib";
import { KeepsakeExceptionFilter, KeepsakeModule, ParseDateTimePipe } from "../../lib/nestjs";
import { describeEachDatabase, raw } from "../support/databases";
import { ParameterTypes, startApp, typeOrmModule } from "./app";

@Entity()
@SoftDelete()
@UniqueLive(["name"])
class Shelf {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar") name!: string;
  @InstantColumn({ nullable: true }) builtAt!: DateTime;
  @ZoneColumn({ nullable: true }) zone!: Zone;
}

@Entity()
@SoftDelete()
class Book {
  @PrimaryColumn("integer") id!: number;
  @ManyToOne(() => Shelf) @OnSoftDelete("RESTRICT") shelf!: Shelf;
}

@Entity()
@Filter("nest-owner", { sql: (alias) => `${alias}.id = :id`, required: true })
class Diary {
  @PrimaryColumn("integer") id!: number;
}

describeEachDatabase("NestJS: errors and the pipe", (db) => {
  let url: string, dataSource: DataSource;
  const faults: Record<string, () => Promise<unknown>> = {
    value: () => dataSource.manager.insert(Shelf, { id: 9, name: "x", builtAt: "2024-01-01T10:00" as any }),
    filter: () => dataSource.manager.find(Diary),
    deleted: () => dataSource.manager.save(Shelf, { id: 2, name: "renamed" }),
    parent: () => dataSource.manager.insert(Book, { id: 9, shelf: { id: 2 } }),
    restricted: () => trash(dataSource).delete(Shelf, 1),
    conflict: () => trash(dataSource).restore(Shelf, 2),
    async row() {
      await raw(dataSource, `UPDATE "shelf" SET "zone" = 'Mars/Base' WHERE "id" = 2`);
      const reading = trash(dataSource).find(Shelf);
      return reading.finally(() => raw(dataSource, `UPDATE "shelf" SET "zone" = NULL`));
    },
    mapping: () => trash(dataSource).delete(Diary, 1),
    zone: () => withKeepsake(new DataSource({ type: "sqljs" }), { timeZone: "Mars/Base" }).initialize(),
  };

  @Controller()
  class Faults {
    @Get("faults/:name") fault(@Param("name") name: string) {
      return faults[name]!();
    }
    @Get("required") @ParameterTypes(DateTime) required(@Query("at", ParseDateTimePipe) at: DateTime) {
      return { at, isDateTime: DateTime.isDateTime(at) };
    }
    @Get("optional")
    @ParameterTypes(DateTime)
    optional(@Query("at", new ParseDateTimePipe({ optional: true })) at?: DateTime) {
      return { given: at !== undefined };
    }
  }

  before(async () => {
    const imports = [await typeOrmModule(db, { entities: [Shelf, Book, Diary] }), KeepsakeModule.forRoot()];
    const started = await startApp(db, { imports, controllers: [Faults] }, (app) =>
      app.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true })),
    );
    url = started.url;
    dataSource = started.app.get(DataSource);
    await dataSource.manager.insert(Shelf, { id: 2, name: "oak" });
    await dataSource.manager.delete(Shelf, 2);
    await dataSource.manager.insert(Shelf, { id: 1, name: "oak" });
    await dataSource.manager.insert(Book, { id: 1, shelf: { id: 1 } });
  });

  for (const [name, statusCode, details] of [
    ["value", 400, { code: "INVALID_VALUE", entity: "Shelf", property: "builtAt" }],
    ["filter", 400, { code: "FILTER", entity: "Diary" }],
    ["deleted", 404, { code: "ROW_DELETED", entity: "Shelf" }],
    ["parent", 409, { code: "PARENT_DELETED", entity: "Book", property: "shelf" }],
    [
      "restricted",
      409,
      { code: "RESTRICTED_DELETE", blockers: [{ entity: "Book", property: "shelf", count: 1 }] },
    ],
    ["conflict", 409, { code: "RESTORE_CONFLICT", entity: "Shelf", property: "name" }],
  ] as const) {
    it(`answers ${details.code} with ${statusCode}, and no SQL`, async () => {
      const { body, text } = await request(url).get(`/faults/${name}`).expect(statusCode);
      expect(body).to.deep.include({ statusCode, ...details });
      expect(text).not.to.match(/SELECT|UPDATE|INSERT|UNIQUE|uplicate|oak|:id|withFilters/);
    });
  }

  for (const name of ["row", "mapping", "zone"]) {
    it(`answers a ${name} error with a bare 500`, async () => {
      await request(url)
        .get(`/faults/${name}`)
        .expect(500, { statusCode: 500, message: "Internal server error" });
    });
  }

  it("can be put ahead of a catch-all filter", async () => {
    @Catch()
    class CatchAll {
      catch(_: unknown, host: any) {
        host.switchToHttp().getResponse().status(418).end();
      }
    }
    const other = await startApp(db, { controllers: [Faults] }, (app) =>
      app.useGlobalFilters(new CatchAll(), new KeepsakeExceptionFilter(app.getHttpAdapter())),
    );
    await request(other.url).get("/faults/restricted").expect(409);
    await request(other.url).get("/faults/unknown").expect(418);
  });

  for (const [query, at] of [
    ["2024-11-03T01:30:00-05:00[America/New_York]", "2024-11-03T01:30:00.000-05:00[America/New_York]"],
    ["2024-01-31T10:00%2B05:45", "2024-01-31T10:00:00.000+05:45"],
    ["2024-01-31T10:00:00+09:00", "2024-01-31T10:00:00.000+09:00"],
    ["2024-01-31T10:00:00Z", "2024-01-31T10:00:00.000Z"],
  ]) {
    it(`parses ?at=${query}`, async () => {
      await request(url).get(`/required?at=${query}`).expect(200, { at, isDateTime: true });
    });
  }

  for (const [query, cause] of [
    ["", "at: it is missing"],
    ["?at=", "is not in the ISO 8601 form"],
    ["?at=2024-01-31T10:00", "has no offset"],
    ["?at=2024-02-30T10:00Z", "does not exist"],
    ["?at=2024-01-31T10:00Z&at=2024-01-31T11:00Z", "is not in the ISO 8601 form"],
  ]) {
    it(`refuses "${query}" behind a global ValidationPipe`, async () => {
      const { body } = await request(url).get(`/required${query}`).expect(400);
      expect(body).to.include({ code: "INVALID_VALUE", property: "at" });
      expect(body.message).to.contain(cause);
    });
  }

  it("lets an optional parameter be missing", async () => {
    await request(url).get("/optional").expect(200, { given: false });
    await request(url).get("/optional?at=2024-01-31T10:00Z").expect(200, { given: true });
  });
});
