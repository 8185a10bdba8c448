import { expect } from "chai";
import fc from "fast-check";
import { DateTime } from "luxon";
import { Entity, PrimaryColumn } from "typeorm";
import { InvalidValueError, ZonedDateTimeColumn } from "../../lib";
import type { ZonedDateTimeColumnOptions } from "../../lib";
import { describeEachDatabase, rejection } from "../support/databases";

const SEED = Number(process.env.SEED ?? 20240310);
const RUNS = Number(process.env.RUNS ?? 25);
const PINNED = "America/New_York";
const HOUR = 3_600_000;

const between = (from: string, to: string) => fc.integer({ min: Date.parse(from), max: Date.parse(to) });
const nearClockChange = fc
  .tuple(
    fc.constantFrom("2024-11-03T06:00Z", "2024-03-10T07:00Z", "2024-04-06T15:00Z", "2024-10-05T15:30Z"),
    fc.integer({ min: -HOUR, max: HOUR }),
  )
  .map(([change, distance]) => Date.parse(change) + distance);
const anyInstant = fc.oneof(
  between("0001-01-02T00:00Z", "9999-12-31T00:00Z"),
  between("1850-01-01T00:00Z", "2050-01-01T00:00Z"),
  nearClockChange,
);
const anyTimestamp = fc.oneof(between("1970-01-01T00:00:01Z", "2038-01-19T03:14:07.999Z"), nearClockChange);

/** Worked out by Luxon alone. */
function repeatsEarlierWallTime(millis: number, zone: string) {
  const candidates = DateTime.fromMillis(millis, { zone }).getPossibleOffsets();
  return candidates.some((candidate) => candidate.toMillis() < millis - 1000);
}

describeEachDatabase("any instant in any zone", (db) => {
  /** The options, the zone that a value is read in if not its own, and the zone of its stored wall time. */
  const strategies: [ZonedDateTimeColumnOptions, string?, string?][] = [
    [{ storage: "NORMALIZE_UTC" }, "UTC"],
    [{ storage: "DEFAULT" }, "UTC"],
    [{ storage: "COLUMN" }],
    [{ storage: "AUTO" }],
    [{ storage: "NORMALIZE" }, PINNED, PINNED],
    [{ storage: "NORMALIZE", zone: "Australia/Lord_Howe" }, "Australia/Lord_Howe", "Australia/Lord_Howe"],
  ];
  if (db.name === "postgres") strategies.push([{ storage: "NATIVE" }, PINNED]);
  if (db.isMysqlFamily) strategies.push([{ storage: "COLUMN", type: "timestamp" }, undefined, PINNED]);
  const precisions = [0, 1, 2, 3, 4, 5, 6];

  const entities = strategies.map(([options], index) => {
    @Entity(`sample${index}`)
    class Sample {
      @PrimaryColumn("integer") id: number;
      [property: string]: any;
    }
    for (const precision of precisions) {
      ZonedDateTimeColumn({ ...options, precision })(Sample.prototype, `p${precision}`);
    }
    return Sample;
  });

  let dataSource: Awaited<ReturnType<typeof db.open>>;
  before(async () => {
    dataSource = await db.open({ entities, keepsake: { timeZone: PINNED } });
  });

  strategies.forEach(([options, readZone, wallZone], index) => {
    it(`comes back, and is found, at every precision of ${JSON.stringify(options)}`, async () => {
      const samples = dataSource.getRepository(entities[index]!);
      const zones = fc.constantFrom(...Intl.supportedValuesOf("timeZone"));
      let id = 0;

      const check = async (millis: number, zone: string) => {
        const value = DateTime.fromMillis(millis, { zone });
        const row = {
          id: ++id,
          ...Object.fromEntries(precisions.map((precision) => [`p${precision}`, value])),
        };
        if (wallZone && repeatsEarlierWallTime(millis, wallZone)) {
          expect(await rejection(samples.insert(row))).to.be.instanceOf(InvalidValueError);
          return;
        }
        await samples.insert(row);
        const loaded = await samples.findOneByOrFail(row);
        for (const precision of precisions) {
          const unit = 10 ** Math.max(0, 3 - precision);
          const expected = DateTime.fromMillis(Math.floor(millis / unit) * unit, { zone: readZone ?? zone });
          const actual: DateTime = loaded[`p${precision}`];
          expect([actual.toMillis(), actual.toISO(), actual.zoneName]).to.deep.equal([
            expected.toMillis(),
            expected.toISO(),
            expected.zoneName,
          ]);
        }
        expect(await samples.countBy({ ...loaded })).to.equal(1);
      };
      const instants = options.type === "timestamp" ? anyTimestamp : anyInstant;
      await fc.assert(fc.asyncProperty(instants, zones, check), { seed: SEED + index, numRuns: RUNS });
    });
  });
});
