import { Controller, Get, Post, Query, Res, StreamableFile } from "@nestjs/common";
import { Readable } from "node:stream";
import { FastifyAdapter, RouteSchema } from "@nestjs/platform-fastify";
import { expect } from "chai";
import request from "supertest";
import { DataSource } from "typeorm";
import { KeepsakeModule, ParseDateTimePipe } from "../../lib/nestjs";
import { describeEachDatabase } from "../support/databases";
import { startApp, typeOrmModule } from "./app";
import { Club, entities, KICKOFF, Player, playerIds, scopeOf, seed } from "./league";

describeEachDatabase("NestJS on Fastify", (db) => {
  let url: string, dataSource: DataSource;
  const club = () => dataSource.manager.findOneByOrFail(Club, { id: 11 });
  const get = (path: string, league = 1) => request(url).get(path).set("league", String(league));

  @Controller()
  class Clubs {
    @Get("club") club() {
      return club();
    }
    @Get("sent") async sent(@Res() reply: any) {
      reply.send([await club()]);
    }
    @Get("schema")
    @RouteSchema({ response: { 200: { type: "object", properties: { id: { type: "integer" } } } } })
    schema() {
      return club();
    }
    @Get("own") own(@Res({ passthrough: true }) reply: any) {
      reply.type("application/json").serializer(() => '"own"');
      return club();
    }
    @Get("players") players() {
      return playerIds(dataSource);
    }
    @Get("file") file() {
      async function* chunks() {
        yield String(await playerIds(dataSource));
      }
      return new StreamableFile(Readable.from(chunks()), { type: "text/plain" });
    }
    @Get("echo") echo(@Query("at", ParseDateTimePipe) at: unknown) {
      return { at };
    }
    @Post("revive") revive() {
      return dataSource.manager.save(Player, { id: 112, clubId: 12 });
    }
  }

  before(async () => {
    const imports = [
      await typeOrmModule(db, { entities }),
      KeepsakeModule.forRoot({
        scope: (context) => scopeOf(context.switchToHttp().getRequest().headers.league),
      }),
    ];
    const started = await startApp(db, { imports, controllers: [Clubs] }, undefined, new FastifyAdapter());
    url = started.url;
    await seed((dataSource = started.app.get(DataSource)));
  });

  it("keeps the zone of what a handler returns or sends", async () => {
    expect((await get("/club").expect(200).expect("content-type", /json/)).body.kickoff).to.equal(KICKOFF);
    expect((await get("/sent").expect(200)).body[0].kickoff).to.equal(KICKOFF);
    await get(`/echo?at=${KICKOFF}`).expect(200, { at: KICKOFF });
  });

  it("leaves a response schema, and a reply's own serializer, in charge", async () => {
    await get("/schema").expect(200, { id: 11 });
    await get("/own").expect(200, '"own"');
  });

  it("leaves the server's own serializer in charge", async () => {
    const adapter = new FastifyAdapter();
    adapter.getInstance().setReplySerializer(() => '"server"');
    const imports = [KeepsakeModule.forRoot({ dataSources: [] })];
    const other = await startApp(db, { imports, controllers: [Clubs] }, undefined, adapter);
    await request(other.url).get(`/echo?at=${KICKOFF}`).expect(200, '"server"');
  });

  it("runs each request, and its stream, in its own scope", async () => {
    await Promise.all([
      get("/players", 1).expect(200, [111, 121]),
      get("/players", 2).expect(200, [211, 221]),
      get("/file", 2).expect(200, "211,221"),
    ]);
  });

  it("answers the pack's errors with their status and code", async () => {
    expect((await request(url).get("/players").expect(400)).body.code).to.equal("FILTER");
    const { body } = await request(url).post("/revive").set("league", "1").expect(404);
    expect(body).to.include({ code: "ROW_DELETED", entity: "Player" });
  });
});
