import { expect } from "chai";
import { DateTime } from "luxon";
import type { DataSource } from "typeorm";
import { InvalidValueError } from "../../lib";
import { raw, rejection, statementsOf } from "../support/databases";

/** ISO text as a DateTime, in the text's own offset or in `zone`. */
export function at(iso: string, zone?: string) {
  return DateTime.fromISO(iso, zone ? { zone } : { setZone: true });
}

export function iso(value: DateTime | null | undefined) {
  return value?.toISO({ suppressMilliseconds: true });
}

/** A column's values as the server prints them, less trailing zeros. No `Date` and no code of ours is involved. */
export async function stored(dataSource: DataSource, table: string, column: string, order = "id") {
  const type = /mysql|mariadb/.test(dataSource.options.type) ? "CHAR" : "TEXT";
  const sql = `SELECT CAST("${column}" AS ${type}) AS v FROM "${table}" ORDER BY "${order}"`;
  const rows = await raw<{ v: string | null }>(dataSource, sql);
  return rows.map(({ v }) => v?.replace(/(:\d\d)(?:\.0+|(\.\d*?)0*)?(?:\+00)?$/, "$1$2") ?? null);
}

export async function updatesOf(dataSource: DataSource, work: () => Promise<unknown>) {
  return (await statementsOf(dataSource, work)).filter((sql) => sql.startsWith("UPDATE"));
}

export async function expectRefusal(work: Promise<unknown> | (() => unknown), message: RegExp) {
  const error = await rejection(work);
  expect(error, error.stack).to.be.instanceOf(InvalidValueError);
  expect(error.message).to.match(message);
}

export async function emptyTables(dataSource: DataSource, ...tables: string[]) {
  for (const table of tables) await raw(dataSource, `DELETE FROM "${table}"`);
}

const PROCESS_ZONES = ["UTC", "America/New_York", "Asia/Seoul"];

/** A test that runs once with the process in each of three zones. */
export function itInEachZone(title: string, test: () => Promise<unknown>) {
  for (const zone of PROCESS_ZONES) {
    it(`${title} (process in ${zone})`, async () => {
      const before = process.env.TZ;
      process.env.TZ = zone;
      try {
        await test();
      } finally {
        if (before === undefined) delete process.env.TZ;
        else process.env.TZ = before;
      }
    });
  }
}

/** Few runs from a fixed seed, unless `KEEPSAKE_RUNS` and `KEEPSAKE_SEED` ask for others. */
export function runs(usually: number) {
  return {
    numRuns: Number(process.env.KEEPSAKE_RUNS ?? usually),
    seed: Number(process.env.KEEPSAKE_SEED ?? 1),
  };
}
