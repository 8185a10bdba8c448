import { EventEmitter, on } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { ApolloDriver } from "@nestjs/apollo";
import { ValidationPipe } from "@nestjs/common";
import { Args, Context, Field, GqlExecutionContext, GraphQLModule, InputType, Int } from "@nestjs/graphql";
import { Mutation, ObjectType, Parent, Query, ResolveField, Resolver, Subscription } from "@nestjs/graphql";
import { MercuriusDriver } from "@nestjs/mercurius";
import { FastifyAdapter } from "@nestjs/platform-fastify";
import { expect } from "chai";
import { IsDefined } from "class-validator";
import DataLoader from "dataloader";
import { GraphQLScalarType } from "graphql";
import { createClient } from "graphql-ws";
import { DateTime } from "luxon";
import request from "supertest";
import { DataSource, In } from "typeorm";
import WebSocket from "ws";
import { KeepsakeModule, zonedDateTimeScalar } from "../../lib/nestjs";
import { waitUntil } from "../support/admin";
import { describeEachDatabase, raw } from "../support/databases";
import { ParameterTypes, startApp, typeOrmModule } from "./app";
import { Club, entities, KICKOFF, Player, playerIds, scopeOf, seed } from "./league";

const ZonedDateTime = new GraphQLScalarType(zonedDateTimeScalar);
const news = new EventEmitter();
let dataSource: DataSource;
let batches: number[][] = [];

const storeWithoutOffset = () => dataSource.manager.update(Club, 11, { kickoff: "2024-01-01T10:00" as any });

function playerLoader() {
  return new DataLoader(async (clubs: readonly number[]) => {
    batches.push([...clubs]);
    const players = await dataSource.manager.findBy(Player, { clubId: In([...clubs, 11, 21]) });
    return clubs.map(() => players.map(({ id }) => id).sort());
  });
}

@ObjectType("Club")
class ClubType {
  @Field(() => Int) id!: number;
  @Field(() => ZonedDateTime) kickoff!: DateTime;
}

@InputType()
class Move {
  @Field(() => ZonedDateTime) @IsDefined() to!: DateTime;
}

@Resolver(() => ClubType)
class Clubs {
  @Query(() => [ClubType]) clubs() {
    return dataSource.manager.find(Club, { order: { id: "ASC" } });
  }
  @Query(() => ClubType) guest() {
    return { id: 0 };
  }
  @Query(() => ZonedDateTime, { nullable: true })
  @ParameterTypes(DateTime)
  later(@Args("at", { type: () => ZonedDateTime, nullable: true }) at?: DateTime) {
    return at?.plus({ hours: 1 });
  }
  @Query(() => String) @ParameterTypes(Move) zoneOf(@Args("move", { type: () => Move }) move: Move) {
    return move.to.zoneName;
  }
  @Mutation(() => Int) invalid() {
    return storeWithoutOffset();
  }
  @Subscription(() => ClubType, {
    // Mercurius, whose context has `pubsub`, starts the filter before the scope is known.
    filter: async (_payload, _args, context) =>
      "pubsub" in context || (await playerIds(dataSource)).length > 0,
  })
  @ParameterTypes(Number)
  async *changed(@Args("league", { type: () => Int }) _league: number) {
    for await (const [payload] of on(news, "change")) yield payload;
  }

  @ResolveField(() => [Int], { nullable: true }) async seen() {
    await sleep(2);
    return playerIds(dataSource);
  }
  @ResolveField(() => [Int]) batched(@Parent() club: Club, @Context() context: any) {
    return (context.players ??= playerLoader()).load(club.id);
  }
  @ResolveField(() => Int, { nullable: true }) broken() {
    return storeWithoutOffset();
  }
  @ResolveField(() => [Int], { nullable: "items" }) brokenItem() {
    return [1, storeWithoutOffset()];
  }
  @ResolveField(() => String) async dropPlayer(@Parent() club: Club) {
    const id = club.id * 10 + 1;
    await dataSource.manager.delete(Player, id);
    const [row] = await raw(dataSource, `SELECT "deletedBy" FROM "player" WHERE "id" = ?`, [id]);
    await dataSource.manager.restore(Player, id);
    return row!.deletedBy;
  }
}

const apollo = { driver: ApolloDriver, subscriptions: { "graphql-ws": true } };
const SERVERS = {
  "Apollo on Express": apollo,
  "Apollo with enhancers on fields": { ...apollo, fieldResolverEnhancers: ["interceptors", "filters"] },
  "Mercurius on Fastify, compiled": { driver: MercuriusDriver, subscription: true, jit: 1 },
};

for (const [server, options] of Object.entries(SERVERS)) {
  describeEachDatabase(`NestJS: GraphQL with ${server}`, (db) => {
    let url: string;
    const ask = async (query: string, league = 1, variables?: object) =>
      (await request(url).post("/graphql").set("league", String(league)).send({ query, variables })).body;

    before(async () => {
      const imports = [
        await typeOrmModule(db, { entities }),
        GraphQLModule.forRoot({ ...options, autoSchemaFile: true } as any),
        KeepsakeModule.forRoot({
          scope(context) {
            const graphql = GqlExecutionContext.create(context);
            if (graphql.getInfo().path.key === "guest" || graphql.getRoot()?.id === 0) return undefined;
            return scopeOf(
              graphql.getInfo().variableValues.league ?? graphql.getContext().req.headers.league,
            );
          },
        }),
      ];
      const started = await startApp(
        db,
        { imports, providers: [Clubs] },
        (app) => app.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true })),
        options.driver === MercuriusDriver ? new FastifyAdapter() : undefined,
      );
      url = started.url;
      await seed((dataSource = started.app.get(DataSource)));
    });

    it("runs field resolvers in the scope of their own request", async () => {
      const leagues = [1, 2, 1, 2, 2, 1];
      const answers = await Promise.all(leagues.map((league) => ask("{ clubs { seen } }", league)));
      answers.forEach((answer, index) => {
        const seen = leagues[index] === 1 ? [111, 121] : [211, 221];
        expect(answer).to.eql({ data: { clubs: [{ seen }, { seen }] } });
      });
    });

    it("does not lend the scope of one root field to another", async () => {
      const { data, errors } = await ask("{ clubs { seen } guest { seen } }");
      expect(data.clubs[0].seen).to.eql([111, 121]);
      expect(data.guest.seen).to.be.null;
      expect(errors.map(({ extensions }) => extensions.code)).to.eql(["FILTER"]);
      expect(errors[0].message).to.equal("The request is outside the rows that it may use.");
    });

    it("runs a DataLoader's batch in the scope of its request", async () => {
      batches = [];
      const [first, second] = await Promise.all([1, 2].map((league) => ask("{ clubs { batched } }", league)));
      expect(first.data.clubs[1].batched).to.eql([111, 121]);
      expect(second.data.clubs[1].batched).to.eql([211, 221]);
      expect(batches).to.have.deep.members([
        [11, 12],
        [21, 22],
      ]);
    });

    it("gives a field resolver the request's actor", async () => {
      const club = { dropPlayer: "coach 2" };
      expect(await ask("{ clubs { dropPlayer } }", 2)).to.eql({ data: { clubs: [club, club] } });
    });

    it("runs each event of a subscription in its own scope, though they share a socket and a payload", async () => {
      const client = createClient({ url: `${url.replace("http", "ws")}/graphql`, webSocketImpl: WebSocket });
      db.defer(async () => client.dispose());
      const query = "subscription ($league: Int!) { changed(league: $league) { seen } }";
      const streams = [1, 2].map((league) => client.iterate<any>({ query, variables: { league } }));
      const events = Promise.all(streams.map((stream) => stream.next()));
      await waitUntil("both subscriptions", () => news.listenerCount("change") === 2);
      news.emit("change", { changed: { id: 1 } });
      const seen = (await events).map(({ value }) => value.errors ?? value.data.changed.seen);
      expect(seen).to.eql([
        [111, 121],
        [211, 221],
      ]);

      await Promise.all(streams.map((stream) => stream.return!()));
      await waitUntil("both to end", () => !news.emit("change", { changed: { id: 1 } }));
    });

    for (const query of ["mutation { invalid }", "{ clubs { broken } }", "{ clubs { brokenItem } }"]) {
      it(`gives the error of ${query} its code`, async () => {
        const { errors } = await ask(query);
        expect(errors.at(-1).extensions).to.include({
          code: "INVALID_VALUE",
          entity: "Club",
          property: "kickoff",
        });
        expect(errors.at(-1).message).to.contain("has no offset");
      });
    }

    it("tells the client nothing of a row that cannot be read", async () => {
      await raw(dataSource, `UPDATE "club" SET "home" = 'Mars/Base'`);
      db.defer(() => raw(dataSource, `UPDATE "club" SET "home" = NULL`));
      const { errors } = await ask("{ clubs { id } }");
      expect(errors[0].message).to.equal("Internal server error");
      expect(errors[0].extensions.code).to.equal("INTERNAL_SERVER_ERROR");
    });

    it("keeps the zone through the scalar, behind a ValidationPipe", async () => {
      const later = "2024-11-03T02:30:00.000-05:00[America/New_York]";
      const query = "query ($at: ZonedDateTime) { later(at: $at) }";
      expect((await ask("{ clubs { kickoff } }")).data.clubs[0].kickoff).to.equal(KICKOFF);
      expect(await ask(`{ later(at: "${KICKOFF}") }`)).to.eql({ data: { later } });
      expect(await ask(query, 1, { at: KICKOFF })).to.eql({ data: { later } });
      const zoneOf = "America/New_York";
      expect(await ask(`{ zoneOf(move: { to: "${KICKOFF}" }) }`)).to.eql({ data: { zoneOf } });
      expect(await ask(query, 1, {})).to.eql({ data: { later: null } });
    });

    it("refuses a time without an offset at the scalar", async () => {
      const { errors } = await ask("query ($at: ZonedDateTime) { later(at: $at) }", 1, {
        at: "2024-01-01T10:00",
      });
      expect(errors[0].message).to.contain("has no offset");
      if (options.driver === ApolloDriver) expect(errors[0].extensions.code).to.equal("INVALID_VALUE");
    });
  });
}
