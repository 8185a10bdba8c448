import { once } from "node:events";
import { ClassSerializerInterceptor, Controller, UseFilters, UseInterceptors } from "@nestjs/common";
import type { ExecutionContext } from "@nestjs/common";
// First: loaded by way of @nestjs/microservices, it would not find its WebSocket module.
import "@nestjs/core";
import { ClientProxyFactory, EventPattern, MessagePattern, Transport } from "@nestjs/microservices";
import { Test } from "@nestjs/testing";
import { SubscribeMessage, WebSocketGateway } from "@nestjs/websockets";
import { expect } from "chai";
import { concatMap, interval, lastValueFrom, take } from "rxjs";
import { io } from "socket.io-client";
import { DataSource } from "typeorm";
import { KeepsakeExceptionFilter, KeepsakeModule } from "../../lib/nestjs";
import { waitUntil } from "../support/admin";
import { describeEachDatabase, rejection } from "../support/databases";
import { startApp, typeOrmModule } from "./app";
import { Club, entities, KICKOFF, playerIds, scopeOf, seed } from "./league";

describeEachDatabase("NestJS: WebSocket and microservice handlers", (db) => {
  let dataSource: DataSource, calls: number, heard: unknown;
  const tcp = { transport: Transport.TCP, options: { host: "127.0.0.1", port: 0 } } as const;

  function scope(context: ExecutionContext) {
    calls++;
    if (context.getType() === "ws") return scopeOf(context.switchToWs().getClient().handshake.auth.league);
    return scopeOf(context.switchToRpc().getData().league);
  }

  @WebSocketGateway()
  @UseFilters(new KeepsakeExceptionFilter())
  class Gateway {
    @SubscribeMessage("players") players() {
      return playerIds(dataSource);
    }
    @SubscribeMessage("clubs") @UseInterceptors(ClassSerializerInterceptor) clubs() {
      return dataSource.manager.find(Club);
    }
    @SubscribeMessage("intercepted")
    @UseInterceptors({
      intercept: async () =>
        interval(1).pipe(
          take(1),
          concatMap(() => playerIds(dataSource)),
        ),
    })
    intercepted() {}
  }

  @Controller()
  class Messages {
    @MessagePattern("players") players() {
      return playerIds(dataSource);
    }
    @MessagePattern("clubs") @UseInterceptors(ClassSerializerInterceptor) clubs() {
      return dataSource.manager.find(Club);
    }
    @MessagePattern("ping") ping() {
      return "pong";
    }
    @EventPattern("news") async news() {
      heard = await playerIds(dataSource);
    }
  }

  const metadata = (scopeOfMessage: typeof scope) => ({
    imports: [KeepsakeModule.forRoot({ dataSources: [], scope: scopeOfMessage })],
    providers: [Gateway],
    controllers: [Messages],
  });

  function clientOf(microservice: any) {
    const { port } = microservice.unwrap().address();
    const client = ClientProxyFactory.create({ ...tcp, options: { ...tcp.options, port } });
    db.defer(async () => client.close());
    return { client, send: (data: object) => lastValueFrom(client.send("players", data)) };
  }

  async function hybrid(scopeOfMessage: typeof scope, inheritAppConfig = false) {
    const { app, url } = await startApp(db, metadata(scopeOfMessage), (app) => {
      app.connectMicroservice(tcp, { inheritAppConfig });
      return app.startAllMicroservices();
    });
    const connect = (auth: object) => {
      const socket = io(url, { auth, transports: ["websocket"], forceNew: true, reconnection: false });
      db.defer(async () => socket.close());
      return socket;
    };
    return { connect, ...clientOf(app.getMicroservices()[0]) };
  }

  async function standalone() {
    const module = await Test.createTestingModule({ ...metadata(scope), providers: [] }).compile();
    const microservice = module.createNestMicroservice({ ...tcp, logger: false });
    db.defer(() => microservice.close());
    await microservice.listen();
    return clientOf(microservice);
  }

  before(async () => {
    const { app } = await startApp(db, { imports: [await typeOrmModule(db, { entities })] });
    await seed((dataSource = app.get(DataSource)));
  });
  beforeEach(() => void ((calls = 0), (heard = undefined)));

  it("runs each WebSocket message, and its interceptors, in the scope of its socket", async () => {
    const { connect } = await hybrid(scope);
    const [first, second] = [connect({ league: 1 }), connect({ league: 2 })];
    const answers = [
      first.emitWithAck("players"),
      second.emitWithAck("players"),
      first.emitWithAck("intercepted"),
    ];
    expect(await Promise.all(answers)).to.eql([
      [111, 121],
      [211, 221],
      [111, 121],
    ]);
    expect(calls).to.equal(3);
  });

  it("keeps zones in replies with the serializer", async () => {
    const { connect, client } = await hybrid(scope);
    const replies = [
      connect({ league: 1 }).emitWithAck("clubs"),
      lastValueFrom(client.send("clubs", { league: 1 })),
    ];
    for (const [club] of await Promise.all(replies)) expect(club.kickoff).to.equal(KICKOFF);
  });

  it("tells a socket without a scope the error's code", async () => {
    const socket = (await hybrid(scope)).connect({});
    const [error] = await once(socket.emit("players") as any, "exception");
    expect(error).to.include({ status: "error", code: "FILTER", entity: "Player" });
  });

  for (const [kind, start] of Object.entries({
    "a microservice": standalone,
    "a hybrid application": () => hybrid(scope),
    "a hybrid application that inherits its configuration": () => hybrid(scope, true),
  })) {
    it(`runs each message and event of ${kind} in its scope, asking once`, async () => {
      const { client, send } = await start();
      expect(await Promise.all([send({ league: 1 }), send({ league: 2 })])).to.eql([
        [111, 121],
        [211, 221],
      ]);
      client.emit("news", { league: 2 });
      await waitUntil("the event", () => heard !== undefined);
      expect(heard).to.eql([211, 221]);
      expect(calls).to.equal(3);
    });
  }

  it("tells the sender of a message without a scope the error's code", async () => {
    const { send } = await standalone();
    expect(await rejection(send({}))).to.include({ status: "error", code: "FILTER", entity: "Player" });
  });

  it("does not pass a payload off as the request to a scope that is written for HTTP", async () => {
    const { client, send } = await hybrid((context) => scopeOf(context.switchToHttp().getRequest().league));
    expect(await rejection(send({ league: 2 }))).to.include({ status: "error" });
    expect(await lastValueFrom(client.send("ping", {}))).to.equal("pong");
  });
});
