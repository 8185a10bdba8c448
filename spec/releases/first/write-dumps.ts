// How the dumps were made. RELEASE names the lib folder of a checkout of the first release, inside this project:
//   RELEASE=first/lib npx mocha spec/releases/first/write-dumps.ts
import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import type { DataSource } from "typeorm";
import { describeEachDatabase, statementsOf } from "../../support/databases";
import { entitiesFor, live, options } from "./application";
import { dumpFile } from "./dump-file";

/** The rows as the server itself quotes them. */
async function insertsOf(ds: DataSource, table: string): Promise<string[]> {
  const runner = ds.createQueryRunner();
  const { columns } = (await runner.getTable(table))!;
  await runner.release();
  const names = columns.filter((column) => !column.generatedType).map(({ name }) => ds.driver.escape(name));
  const quote = ds.options.type === "postgres" ? "quote_nullable" : "QUOTE";
  const values = names.map((name, index) => `${quote}(${name}) AS c${index}`);
  const rows: object[] = await ds.query(`SELECT ${values} FROM ${ds.driver.escape(table)}`);
  return rows.map(
    (row) => `INSERT INTO ${ds.driver.escape(table)} (${names}) VALUES (${Object.values(row)})`,
  );
}

describeEachDatabase(
  "the first release",
  (db) => {
    it("writes its dump", async () => {
      const pack = require(resolve(process.env.RELEASE!));
      const ds = pack.withKeepsake(
        await db.create({ entities: entitiesFor(pack), keepsake: false }),
        options,
      );
      let ids = {};
      const sent = await statementsOf(ds, async () => (ids = await live(pack, await ds.initialize())));
      const schema: string[] = db.isSqlite
        ? (await ds.query("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL")).map(({ sql }: any) => sql)
        : sent.filter((sql) => /^(CREATE|ALTER) /.test(sql));

      const parentsFirst = "times tag team project person task invoice memo team_tags_tag".split(" ");
      const others = schema.flatMap((sql) => /^CREATE TABLE \W(\w+)/.exec(sql)?.[1] ?? []);
      const rows: string[] = [];
      for (const table of new Set([...parentsFirst, ...others])) rows.push(...(await insertsOf(ds, table)));

      const lines = [...schema, ...rows].map((sql) => `${sql.replace(/\s*\n\s*/g, " ")};\n`);
      const dump = lines.join("").replaceAll(`'${ds.driver.database}'`, "DATABASE()");
      writeFileSync(dumpFile(db.name), `-- ${JSON.stringify(ids)}\n${dump}`);
    });
  },
  ["mysql", "mariadb", "postgres", "sqlite"],
);
