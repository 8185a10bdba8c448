import { AsyncResource } from "node:async_hooks";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { Controller, Delete, Get, Inject, Param, Query, Res, Sse, StreamableFile } from "@nestjs/common";
import { APP_GUARD, APP_INTERCEPTOR } from "@nestjs/core";
import { expect } from "chai";
import { concatMap, finalize, from, interval, NEVER, startWith, Subject, take } from "rxjs";
import request from "supertest";
import { Column, DataSource, Entity, PrimaryColumn } from "typeorm";
import { Filter, SoftDelete, withFilters } from "../../lib";
import type { Trash } from "../../lib";
import { getTrashToken, InjectTrash, KeepsakeModule } from "../../lib/nestjs";
import { waitUntil } from "../support/admin";
import { describeEachDatabase, raw } from "../support/databases";
import { startApp, typeOrmModule } from "./app";

@Entity("note")
@SoftDelete({ deletedBy: true })
@Filter("nest-tenant", { where: ({ id }) => ({ tenantId: id }), required: true })
class Note {
  @PrimaryColumn("integer") id!: number;
  @Column("integer") tenantId!: number;
}

/** More than a socket takes at once, so that the next read is set off by a `drain`. */
const PADDING = " ".repeat(1 << 20);

describeEachDatabase("NestJS: the scope of a request", (db) => {
  let url: string, dataSource: DataSource, trash: Trash;
  const news = new Subject<void>();
  let afterLeaving: Promise<string> | undefined;
  const seen = async () => String((await dataSource.manager.find(Note)).map((note) => note.tenantId));
  const get = (path: string, tenant: number) => request(url).get(path).set("tenant", String(tenant));

  async function* chunks() {
    for (let count = 0; count < 3; count++) yield `${await seen()}${PADDING}`;
  }

  @Controller()
  class Notes {
    constructor(@InjectTrash() private readonly trash: Trash) {}

    @Get("handler") async handler(@Query("wait") wait = "0") {
      await sleep(Number(wait));
      return seen();
    }
    @Get("pipe") pipe(@Query("any", { transform: seen }) value: string) {
      return value;
    }
    @Get("observable") observable() {
      return interval(1).pipe(take(2), concatMap(seen));
    }
    @Get("file") file() {
      return new StreamableFile(Readable.from(chunks(), { highWaterMark: 1 }), { type: "text/plain" });
    }
    @Get("response") async response(@Res() response: any) {
      await pipeline(chunks(), response.type("text"));
    }
    @Sse("events") events() {
      return from([1, 2]).pipe(concatMap(async () => ({ data: await seen() })));
    }
    @Sse("news") news() {
      return news.pipe(take(1), concatMap(AsyncResource.bind(async () => ({ data: await seen() }))));
    }
    @Sse("endless") endless() {
      return NEVER.pipe(
        startWith({ data: "hello" }),
        finalize(() => (afterLeaving = seen())),
      );
    }
    @Delete("notes/:id") remove(@Param("id") id: string) {
      return this.trash.delete(Note, Number(id));
    }
  }

  class Guard {
    async canActivate(context: any) {
      const incoming = context.switchToHttp().getRequest();
      await sleep(1);
      if (incoming.headers.tenant) incoming.user = { tenant: Number(incoming.headers.tenant) };
      return true;
    }
  }

  class Peek {
    constructor(@Inject(DataSource) private readonly source: DataSource) {}

    async intercept(context: any, next: any) {
      if (!context.switchToHttp().getRequest().query.peek) return next.handle();
      const before = await this.source.manager.count(Note);
      return next.handle().pipe(concatMap(async () => `${before} ${await seen()}`));
    }
  }

  before(async () => {
    const keepsake = KeepsakeModule.forRootAsync({
      imports: [
        { module: class Names {}, providers: [{ provide: "word", useValue: "user" }], exports: ["word"] },
      ],
      inject: ["word"],
      useFactory: (word: string) => ({
        async scope(context) {
          const { user } = context.switchToHttp().getRequest();
          await sleep(1);
          return user && { filters: { "nest-tenant": { id: user.tenant } }, actor: `${word} ${user.tenant}` };
        },
      }),
    });
    const started = await startApp(db, {
      imports: [await typeOrmModule(db, { entities: [Note] }, { actor: () => "system" }), keepsake],
      controllers: [Notes],
      providers: [
        { provide: APP_GUARD, useClass: Guard },
        { provide: APP_INTERCEPTOR, useClass: Peek },
      ],
    });
    url = started.url;
    dataSource = started.app.get(DataSource);
    trash = started.app.get(getTrashToken());
    for (let id = 1; id <= 12; id++)
      await raw(dataSource, `INSERT INTO "note" ("id", "tenantId") VALUES (?, ?)`, [id, id]);
  });

  for (const path of ["/handler", "/pipe", "/observable"]) {
    it(`covers ${path}`, async () => {
      await get(path, 2).expect(200, "2");
    });
  }

  it("covers a global interceptor of the root module, before and after the handler", async () => {
    await get("/handler?peek=1", 3).expect(200, "1 3");
  });

  for (const path of ["/file", "/response"]) {
    it(`covers each read of the stream of ${path}`, async () => {
      const answers = await Promise.all([get(path, 1), get(path, 2)]);
      expect(answers.map(({ text }) => text.replace(/ +/g, ";"))).to.eql(["1;1;1;", "2;2;2;"]);
    });
  }

  it("covers server-sent events", async () => {
    const { text } = await get("/events", 4);
    expect(text.match(/data: .*/g)).to.eql(["data: 4", "data: 4"]);
  });

  it("stays with a bound callback when another tenant emits the event", async () => {
    const answer = get("/news", 1).then(({ text }) => text);
    await waitUntil("a subscriber", () => news.observed);
    withFilters({ "nest-tenant": { id: 2 } }, () => news.next());
    expect((await answer).match(/data: .*/g)).to.eql(["data: 1"]);
  });

  it("covers what runs when the client leaves", async () => {
    const { body } = await fetch(`${url}/endless`, { headers: { tenant: "5" } });
    await body!.cancel();
    await waitUntil("the teardown", () => afterLeaving !== undefined);
    expect(await afterLeaving).to.equal("5");
  });

  it("keeps 200 interleaved requests apart, and gives none to a request without a tenant", async () => {
    const tenants = Array.from({ length: 200 }, (_, index) => index % 6);
    const answers: string[] = [];
    // `fetch` keeps its sockets alive, so each one carries requests of several tenants.
    const client = async (first: number) => {
      for (let index = first; index < tenants.length; index += 25) {
        const headers: Record<string, string> = tenants[index] ? { tenant: String(tenants[index]) } : {};
        const answer = await fetch(`${url}/handler?wait=${index % 7}`, { headers });
        const text = await answer.text();
        answers[index] = answer.ok ? text : JSON.parse(text).code;
      }
    };
    await Promise.all(Array.from({ length: 25 }, (_, index) => client(index)));
    expect(answers).to.eql(tenants.map((tenant) => (tenant ? String(tenant) : "FILTER")));
  });

  it("writes each request's actor, and the factory's outside a request", async () => {
    await Promise.all(
      [10, 11].map((id) => request(url).delete(`/notes/${id}`).set("tenant", `${id}`).expect(200)),
    );
    await withFilters({ "nest-tenant": false }, () => trash.delete(Note, 12));
    const rows = await raw(dataSource, `SELECT "deletedBy" FROM "note" WHERE "id" >= 10 ORDER BY "id"`);
    expect(rows.map((row) => row.deletedBy)).to.eql(["user 10", "user 11", "system"]);
  });

  it("refuses a scope with a parameter that is no value", async () => {
    const { body } = await request(url).get("/handler").set("tenant", "many").expect(400);
    expect(body.code).to.equal("FILTER");
  });
});
