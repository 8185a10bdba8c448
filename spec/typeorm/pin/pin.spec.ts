import { expect } from "chai";
import type { DateTime } from "luxon";
import { Column, Entity, PrimaryColumn } from "typeorm";
import type { DataSource, QueryRunner } from "typeorm";
import { InstantColumn, LocalDateColumn, TimeZoneError } from "../../../lib";
import { waitUntil } from "../../support/admin";
import { describeEachDatabase, rejection } from "../../support/databases";
import type { OpenOptions } from "../../support/databases";
import { killConnections } from "../../support/kill-connections";
import { describeEachPrivateServer } from "../../support/private-servers";
import { at, iso, itInEachZone, stored } from "../../time/support";

@Entity("mixed")
class Mixed {
  @PrimaryColumn("integer") id: number;
  @Column({ type: Date }) plain: Date;
  @InstantColumn() instant: DateTime;
  @LocalDateColumn() day: string;
}

const noon = at("2024-07-01T12:00Z");

/** The minutes by which the session is ahead of UTC. It takes a while, so that parallel calls use many connections. */
function offsetQuery({ options }: DataSource) {
  return options.type === "postgres"
    ? "SELECT EXTRACT(TIMEZONE FROM now()) / 60 AS minutes, pg_backend_pid() AS id, pg_sleep(0.03)"
    : "SELECT TIMESTAMPDIFF(MINUTE, UTC_TIMESTAMP(), NOW()) AS minutes, CONNECTION_ID() AS id, SLEEP(0.03)";
}

async function offsetOf(
  dataSource: DataSource,
  runner: Pick<QueryRunner, "query"> | DataSource = dataSource,
) {
  const [row] = await (runner as DataSource).query(offsetQuery(dataSource));
  return Number(row.minutes);
}

async function onRunner<T>(
  dataSource: DataSource,
  work: (runner: QueryRunner) => Promise<T>,
  mode?: "master" | "slave",
) {
  const runner = dataSource.createQueryRunner(mode);
  try {
    return await work(runner);
  } finally {
    await runner.release();
  }
}

async function expectTenPinned(dataSource: DataSource, minutes: number, mode?: "master" | "slave") {
  const ask = () => onRunner(dataSource, (runner) => runner.query(offsetQuery(dataSource)), mode);
  const rows = (await Promise.all(Array.from({ length: 10 }, ask))).flat();
  expect(rows.map((row) => Number(row.minutes))).to.deep.equal(Array(10).fill(minutes));
  expect(new Set(rows.map(({ id }) => id)).size).to.be.above(1);
}

/** A pool hands out a killed connection until it has heard of its end. */
function recovered(dataSource: DataSource, minutes: number, mode?: "master" | "slave") {
  const works = () =>
    expectTenPinned(dataSource, minutes, mode).then(
      () => true,
      (error) => (error.name === "AssertionError" ? Promise.reject(error) : false),
    );
  return waitUntil("the pool to recover", works);
}

describeEachDatabase(
  "the session pin",
  (db) => {
    const zones = { UTC: 0, "+09:00": 540, " utc-3:30 ": -210, "asia/kolkata": 330 };
    for (const [timeZone, minutes] of Object.entries(zones)) {
      it(`holds every connection to "${timeZone}", also after the server kills them all`, async () => {
        const dataSource = await db.open({ keepsake: { timeZone } });
        await expectTenPinned(dataSource, minutes);
        expect(await killConnections(dataSource)).to.be.above(1);
        await recovered(dataSource, minutes);
      });
    }

    it("pins again after a borrower changed the zone, or reset the connection", async () => {
      const dataSource = await db.open({ poolSize: 1, keepsake: { timeZone: "+09:00" } });
      await onRunner(dataSource, async (runner) => {
        await runner.query(db.isMysqlFamily ? "SET time_zone = '+00:00'" : "SET TIME ZONE 'UTC'");
        expect(await offsetOf(dataSource, runner)).to.equal(0);
      });
      await onRunner(dataSource, async (runner) => {
        expect(await offsetOf(dataSource, runner)).to.equal(540);
        const connection = await runner.connect();
        if (db.isMysqlFamily) await new Promise((resolve) => connection.changeUser({}, resolve));
        else await runner.query("DISCARD ALL");
        expect(await offsetOf(dataSource, runner)).to.equal(540);
      });
    });

    itInEachZone("pins streams, and binds their Dates in the pinned zone", async () => {
      const dataSource = await db.open({ entities: [Mixed], keepsake: { timeZone: "Asia/Kolkata" } });
      const plain = noon.toJSDate();
      await dataSource.manager.insert(Mixed, { id: 1, plain, instant: noon, day: "2000-01-01" });
      const builder = dataSource.createQueryBuilder(Mixed, "m").select("m.plain", "plain");
      const rows = await onRunner(dataSource, async (runner) =>
        (await builder.where({ plain, instant: noon }).setQueryRunner(runner).stream()).toArray(),
      );
      expect(rows).to.deep.equal([{ plain }]);
    });

    it("is a TimeZoneError when the server does not take the zone", async () => {
      // Intl still knows a name that the zone database has dropped.
      const refused = { mysql: "America/Lima", mariadb: "+14:00", postgres: "US/Pacific-New" }[
        db.name as "mysql"
      ];
      const error = await rejection(db.open({ keepsake: { timeZone: refused } }));
      expect(error).to.be.instanceOf(TimeZoneError);
      expect(error.message).to.contain(refused);
      if (db.name === "mysql")
        expect(error.message).to.match(/Load the server's time zone tables.*or give an offset/);
    });

    const composed: Record<string, (url: string) => OpenOptions> = db.isMysqlFamily
      ? {
          dateStrings: () => ({ dateStrings: true }),
          "a list of dateStrings": () => ({ dateStrings: ["DATE"] }),
          typeCast: () => ({ extra: { typeCast: (_field: unknown, next: () => unknown) => next() } }),
          "a typeCast to text": () => ({
            extra: {
              typeCast: (field: any, next: () => unknown) =>
                /^DATE/.test(field.type) ? field.string() : next(),
            },
          }),
          driver: () => ({ driver: require("mysql2") }),
          "a reset on release": () => ({ extra: { resetOnRelease: true } }),
          "replication to itself": (url) => ({
            url: undefined,
            replication: { master: { url }, slaves: [{ url }] },
          }),
        }
      : {
          "options in the url": (url) => ({
            url: `${url}?options=-c%20TimeZone%3DAsia/Tokyo%20-c%20DateStyle%3DGerman`,
          }),
          "extra.options": () => ({ extra: { options: "-c DateStyle=SQL,DMY" } }),
          "type parsers": () => {
            const types = new (require("pg").TypeOverrides)();
            types.setTypeParser(1082, (text: string) => text);
            return { extra: { types } };
          },
          driver: () => ({ driver: require("pg") }),
          "replication to itself": (url) => ({
            url: undefined,
            replication: { master: { url }, slaves: [{ url }] },
          }),
        };
    for (const [name, options] of Object.entries(composed)) {
      it(`composes with ${name}`, async () => {
        for (const timeZone of ["+05:30", "Asia/Kolkata"]) {
          const base = await db.emptyDatabase();
          const given = options(base.url as string);
          const dataSource = await db.open({ ...base, ...given, entities: [Mixed], keepsake: { timeZone } });
          await dataSource.manager.save(Mixed, {
            id: 1,
            plain: noon.toJSDate(),
            instant: noon,
            day: "2000-01-02",
          });
          expect(await stored(dataSource, "mixed", "plain")).to.deep.equal(["2024-07-01 17:30:00"]);
          const { plain, instant, day } = await dataSource.manager.findOneByOrFail(Mixed, { instant: noon });
          expect([plain, iso(instant), day]).to.deep.equal([noon.toJSDate(), iso(noon), "2000-01-02"]);
          expect(await offsetOf(dataSource)).to.equal(330);
          const [row] = await dataSource.query("SELECT day FROM mixed");
          expect(row.day).to.be.a(/dateStrings|to text|parsers/.test(name) ? "string" : "date");
        }
      });
    }

    if (db.isMysqlFamily) {
      it("refuses a driver timezone that disagrees, and takes one that agrees", async () => {
        const base = await db.emptyDatabase();
        const disagreeing = [
          { timezone: "local" },
          { extra: { timezone: "Z" } },
          { url: `${base.url}?timezone=+08:00` },
        ];
        for (const options of disagreeing) {
          const error = await rejection(db.open({ ...base, ...options, keepsake: { timeZone: "+09:00" } }));
          expect(error).to.be.instanceOf(TimeZoneError);
          expect(error.message).to.contain("disagrees");
        }
        expect(await offsetOf(await db.open({ ...base, timezone: "Z" }))).to.equal(0);
      });
    }
  },
  ["mysql", "mariadb", "postgres"],
);

describeEachDatabase("the timeZone option", (db) => {
  it("is a TimeZoneError from initialize() when it is missing, unknown or ambiguous", async () => {
    const base = await db.emptyDatabase();
    const causes = [
      [undefined, /required/],
      ["Mars/Olympus", /not a known/],
      ["local", /not a known/],
      ["CST", /ambiguous/],
    ] as const;
    for (const [timeZone, cause] of causes) {
      const dataSource = await db.create({ ...base, keepsake: { timeZone } });
      const error = await rejection(dataSource.initialize());
      expect(error).to.be.instanceOf(TimeZoneError);
      expect(error.message).to.match(cause);
    }
  });
});

describeEachPrivateServer("the session pin, with replication", (db) => {
  it("holds the primary and a replica in another zone, also after a kill", async () => {
    const pair = await db.startReplicatedPair();
    const dataSource = await db.open({ ...(await pair.emptyDatabase()), keepsake: { timeZone: "+09:00" } });
    for (const mode of ["master", "slave"] as const) await expectTenPinned(dataSource, 540, mode);
    await killConnections(dataSource);
    for (const mode of ["master", "slave"] as const) await recovered(dataSource, 540, mode);
  });
});
