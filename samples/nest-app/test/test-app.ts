import { randomBytes } from "node:crypto";
import type { NestExpressApplication } from "@nestjs/platform-express";
import { Test } from "@nestjs/testing";
import { createConnection } from "mysql2/promise";
import supertest from "supertest";
import { DataSource } from "typeorm";
import { AppModule } from "../src/app.module.js";
import { servePage } from "../src/page.js";
import { setUpSwagger } from "../src/swagger.js";

export type TestApp = Awaited<ReturnType<typeof startApp>>;

/** The whole app on an empty database: a new one on the server at TEST_MYSQL_URL, or else SQLite. */
export async function startApp() {
  const server = process.env.TEST_MYSQL_URL;
  const name = `keepsake_${randomBytes(6).toString("hex")}`;
  const administer = async (sql: string) => {
    if (!server) return;
    const connection = await createConnection(server);
    await connection.query(sql).finally(() => connection.end());
  };

  await administer(`CREATE DATABASE ${name}`);
  const url = server && Object.assign(new URL(server), { pathname: name }).href;
  const module = await Test.createTestingModule({ imports: [AppModule.forDatabase(url)] }).compile();
  const app = module.createNestApplication<NestExpressApplication>();
  servePage(app);
  setUpSwagger(app);
  await app.listen(0, "127.0.0.1");

  return {
    nest: app,
    dataSource: app.get(DataSource),
    as: (token: string) => supertest.agent(app.getHttpServer()).auth(token, { type: "bearer" }),
    async stop() {
      await app.close();
      await administer(`DROP DATABASE ${name}`);
    },
  };
}
