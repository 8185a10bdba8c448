import assert from "node:assert/strict";
import { DateTime } from "luxon";
import { Column, Entity, PrimaryColumn } from "typeorm";
import type { ObjectLiteral } from "typeorm";
import { InstantColumn, ZonedDateTimeColumn } from "../../lib";
import { keepsake, range, seed, stock } from "../job";
import type { Contender, Database, Job } from "../job";

const ROWS = 50_000;
const PROPERTIES = ["a", "b", "c"] as const;
const ZONES = ["America/New_York", "Asia/Seoul", "Europe/Paris", "Australia/Sydney", "Asia/Kolkata"];

// No two values are equal. They span two years, and so four clock changes of each zone that has them.
const millisOf = (id: number, column: number) => 1.7e12 + id * 1_234_567 + column * 3_600_001;
const zoneOf = (id: number) => ZONES[id % ZONES.length]!;

/** An entity on the one table, with `decorate` on each of its three times. */
function entityWith(decorate: (prototype: object, property: string) => void) {
  @Entity("event")
  class Event {
    @PrimaryColumn("integer") id!: number;
    [property: string]: any;
  }
  for (const property of PROPERTIES) decorate(Event.prototype, property);
  return Event;
}

const dateType = ({ type }: Database) => (type === "postgres" ? "timestamptz" : "datetime");
const dates = (database: Database) => entityWith(Column({ type: dateType(database) }));
const ourInstants = () => entityWith(InstantColumn());
const ourZoned = () => entityWith(ZonedDateTimeColumn({ storage: "COLUMN" }));

function transformedInstants(database: Database) {
  const transformer = {
    from: (date: Date) => DateTime.fromJSDate(date, { zone: "utc" }),
    to: (time: DateTime) => time.toJSDate(),
  };
  return entityWith(Column({ type: dateType(database), transformer }));
}

function dataset(database: Database) {
  const Event = ourZoned();
  const time = (id: number, column: number) =>
    DateTime.fromMillis(millisOf(id, column), { zone: zoneOf(id) });
  return seed(keepsake(database, [Event]), async (manager) => {
    for (let first = 0; first < ROWS; first += 1000)
      await manager.insert<ObjectLiteral>(
        Event,
        range(1000, first).map((id) => ({ id, a: time(id, 0), b: time(id, 1), c: time(id, 2) })),
      );
  });
}

function contender(
  open: typeof keepsake,
  define: typeof dates,
  expectedZone?: (id: number) => string,
): Contender {
  return {
    dataset,
    async start(database) {
      const Event = define(database);
      const { manager } = await open(database, [Event]);
      const check = (rows: InstanceType<typeof Event>[]) => {
        assert.equal(rows.length, ROWS);
        for (const row of rows) {
          PROPERTIES.forEach((property, column) => {
            assert.equal(Number(row[property]), millisOf(row.id, column));
            assert.equal(row[property].zoneName, expectedZone?.(row.id));
          });
          // Luxon's own offsets are slow, so only some are compared.
          if (expectedZone && row.id % 97 === 0)
            assert.equal(
              row.a.toISO(),
              DateTime.fromMillis(millisOf(row.id, 0), { zone: expectedZone(row.id) }).toISO(),
            );
        }
      };
      return { find: { run: () => manager.find(Event), check } };
    },
  };
}

const utc = () => "UTC";

export const instants: Job = {
  title: "Load 50,000 rows of three instants",
  label: "50,000 rows of three instants",
  contenders: {
    keepsake: contender(keepsake, ourInstants, utc),
    "stock Date": contender(stock, dates),
    "Luxon by hand": contender(stock, transformedInstants, utc),
  },
  targets: { "stock Date": 1.5 },
  warmUps: 1,
  rounds: 6,
  watchesHeap: true,
};

export const zoned: Job = {
  ...instants,
  title: "Load 50,000 rows of three times in IANA zones",
  label: "50,000 rows of three zoned times",
  contenders: {
    keepsake: contender(keepsake, ourZoned, zoneOf),
    "stock Date": contender(stock, dates),
  },
  targets: { "stock Date": 1.5 },
};
