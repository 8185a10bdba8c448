import { expect } from "chai";
import dayjs from "dayjs";
import fc from "fast-check";
import { DateTime } from "luxon";
import moment from "moment";
import { Temporal } from "temporal-polyfill";
import { Between, Column, Entity, In, MoreThan, PrimaryColumn, Raw } from "typeorm";
import type { DataSource } from "typeorm";
import {
  columnValue,
  Filter,
  InstantColumn,
  isoText,
  LocalDateColumn,
  LocalDateTimeColumn,
  SoftDelete,
  withFilters,
} from "../../lib";
import { describeEachDatabase, statementsOf } from "../support/databases";
import { emptyTables, idsOf, markedIds } from "../support/rows";
import { at, expectRefusal, runs, stored } from "./support";

@Entity("event")
@SoftDelete()
@Filter("since", { sql: (e) => `:from IS NULL OR (${e}.paris, ${e}.id) > (:from, 0)` })
@Filter("past", { sql: (e) => `${e}.at < CURRENT_TIMESTAMP` })
class Event {
  @PrimaryColumn("integer") id: number;
  @Column("varchar", { default: "" }) name: string;
  @InstantColumn({ precision: 6 }) at: DateTime;
  @InstantColumn({ zone: "Europe/Paris" }) paris: DateTime;
  @InstantColumn({ epoch: "seconds" }) seconds: DateTime;
  @Column({ type: Date }) plain: Date;
  @Column("date", { default: "2024-06-01" }) plainDay: string;
  @LocalDateColumn() day: string;
  @LocalDateTimeColumn() wall: string;
}

const COLUMNS = ["at", "paris", "seconds", "plain"];
/** At 00:30 and 23:30 on June 1 in the pinned zone, then at 00:30 on June 2. */
const TIMES = ["2024-05-31T15:30:00Z", "2024-06-01T14:30:00Z", "2024-06-01T15:30:00Z"].map((text) =>
  at(text),
);
const second = TIMES[1]!;

describeEachDatabase("times in hand-written conditions", (db) => {
  let dataSource: DataSource;
  const events = () => dataSource.getRepository(Event);
  const builder = () => events().createQueryBuilder("e");
  const found = async (sql: string, parameters?: object) =>
    idsOf(await builder().where(sql, parameters).getMany());
  const seed = async (times: DateTime[]) => {
    await emptyTables(dataSource);
    await events().insert(
      times.map((time, index) => {
        const local = time.setZone("UTC+9");
        const [day, wall] = [local.toISODate()!, local.toISO({ includeOffset: false })!];
        return { id: index + 1, at: time, paris: time, seconds: time, plain: time.toJSDate(), day, wall };
      }),
    );
  };
  const aroundNow = () => seed([-5, 5].map((minutes) => DateTime.utc().startOf("second").plus({ minutes })));
  const isPostgres = db.name === "postgres";

  before(async () => {
    dataSource = await db.open({ entities: [Event], keepsake: { timeZone: "+09:00" } });
  });
  beforeEach(() => seed(TIMES));

  it("takes the server's now for the present, in every column", async () => {
    await aroundNow();
    const clocks = db.isSqlite
      ? ["CURRENT_TIMESTAMP", "datetime('now')", "datetime('now', '+1 minute')"]
      : isPostgres
        ? [
            "NOW()",
            "current_timestamp(3)",
            "LOCALTIMESTAMP",
            "clock_timestamp()",
            "now() + interval '1 minute'",
          ]
        : ["NOW()", "now(3)", "SYSDATE()", "NOW() + INTERVAL 1 MINUTE", "DATE_SUB(NOW(), INTERVAL 1 MINUTE)"];
    for (const column of [...COLUMNS, ...(db.isSqlite ? [] : ["wall"])]) {
      for (const now of clocks) {
        expect(await found(`e.${column} < ${now}`), `${column} ${now}`).to.deep.equal([1]);
        expect(await found(`${now} <= COALESCE(e.${column}, ${now})`), `${column} ${now}`).to.deep.equal([2]);
      }
    }
    expect(await found("e.wall < CURRENT_TIMESTAMP")).to.deep.equal([1]);
    expect(idsOf(await withFilters({ past: {} }, () => events().find()))).to.deep.equal([1]);
    await events().delete({ at: Raw((column) => `${column} < CURRENT_TIMESTAMP`) });
    expect(await markedIds(dataSource, "event")).to.deep.equal([1]);
  });

  it("writes the server's now as the present, in a form that finds its row", async () => {
    const now = () => "CURRENT_TIMESTAMP";
    const values = { at: now, paris: now, seconds: now };
    await events().update(1, values);
    await events().upsert({ ...(await events().findOneByOrFail({ id: 2 })), ...values }, ["id"]);
    await events().insert({ ...(await events().findOneByOrFail({ id: 3 })), ...values, id: 4 });
    for (const event of await events().findBy({ id: In([1, 2, 4]) })) {
      for (const column of ["at", "paris", "seconds"] as const) {
        expect(Math.abs(event[column].diffNow().as("minutes")), column).to.be.below(5);
        expect(await found(`e.${column} = :t`, { t: isoText(event[column]) })).to.include(event.id);
      }
    }
  });

  it("starts today at midnight in the pinned zone", async function () {
    const midnight = DateTime.now().setZone("UTC+9").startOf("day");
    await seed([midnight.minus({ seconds: 1 }), midnight]);
    const conditions = ["e.at >= CURRENT_DATE", "e.paris >= CURRENT_DATE", "e.seconds >= CURRENT_DATE"];
    conditions.push("DATE(e.at) = CURRENT_DATE", "e.day = CURRENT_DATE", "e.at >= DATE(CURRENT_TIMESTAMP)");
    const results = await Promise.all(conditions.map((sql) => found(sql)));
    if (midnight.diffNow().as("days") <= -1) this.skip();
    expect(results).to.deep.equal(conditions.map(() => [2]));
  });

  it("converts a parameter wherever it meets a column", async () => {
    const conditions = (c: string): [string, number[]][] => [
      [`(e.${c}, e.id) > (:t, :id)`, [3]],
      [`(:t, :id) = (e.${c}, e.id)`, [2]],
      [`COALESCE(e.${c}, :t) > :t`, [3]],
      [`CASE WHEN e.id > 0 THEN e.${c} ELSE :t END <= :t`, [1, 2]],
      [`CASE e.${c} WHEN :t THEN 1 ELSE 0 END = 1`, [2]],
      [`( e.${c} ) /* AND */ NOT BETWEEN (:t) AND\n:t`, [1, 3]],
      [`(e.${c} >= :t OR :t IS NULL)`, [2, 3]],
      [`e.${c} >= COALESCE(:t, e.${c})`, [2, 3]],
      [`e.id IN (SELECT x.id FROM event x WHERE x.${c} > :t)`, [3]],
      [`EXISTS (SELECT 1 FROM event WHERE ${c} = :t AND id = e.id)`, [2]],
      [`(SELECT MAX(x.${c}) FROM event x WHERE x.id < e.id) = :t`, [3]],
      [`e.id IN (SELECT n FROM (SELECT id n, ${c} AS t FROM event) AS s WHERE s.t < :t)`, [1]],
      [`e.id IN (WITH s AS (SELECT * FROM event) SELECT id FROM s WHERE s.${c} = :t)`, [2]],
    ];
    for (const column of COLUMNS) {
      for (const t of [second.toJSDate(), second.setZone("America/Lima").toISO()]) {
        for (const [sql, expected] of conditions(column)) {
          expect(await found(sql, { t, id: 2 }), `${sql} with ${t}`).to.deep.equal(expected);
        }
      }
      expect(await found(`(e.${column} >= :t OR :t IS NULL)`, { t: null })).to.deep.equal([1, 2, 3]);
    }
  });

  it("converts through each database's own syntax", async () => {
    const t = second.toJSDate();
    const conditions = db.isSqlite
      ? [
          "datetime(e.paris) = datetime(:t)",
          "julianday(e.paris) = julianday(:t)",
          "max(e.at, :t) = min(e.at, :t)",
        ]
      : isPostgres
        ? [
            "e.paris = :t::timestamptz",
            "e.paris = CAST(:t AS timestamp(3))",
            "e.at = :t::timestamp",
            "e.paris = ANY(:ts)",
            "e.at IS NOT DISTINCT FROM :t",
            "e.at <@ tstzrange(:t, :t, '[]')",
            "(e.at AT TIME ZONE 'America/Lima') = :t",
            "(:t::timestamptz IS NULL OR e.at = :t)",
            "e.paris - :t = interval '0'",
          ]
        : [
            "e.at = CAST(:t AS DATETIME)",
            "e.at = CONVERT(:t, DATETIME)",
            "TIMESTAMPDIFF(MINUTE, e.at, :t) = 0",
            "e.at + INTERVAL 1 DAY = DATE_ADD(:t, INTERVAL 24 HOUR)",
            "e.seconds = :t + INTERVAL 0 DAY",
            "UNIX_TIMESTAMP(e.at) = UNIX_TIMESTAMP(:t)",
            `e.at = FROM_UNIXTIME(${second.toSeconds()})`,
            "CONVERT_TZ(e.at, '+00:00', '-05:00') = :t",
          ];
    for (const sql of conditions) expect(await found(sql, { t, ts: [t] }), sql).to.deep.equal([2]);
    if (db.isMysqlFamily)
      expect(await found("(e.id, e.at) IN (:pairs)", { pairs: [[2, t]] })).to.deep.equal([2]);
  });

  if (isPostgres) {
    it("keeps one type for a parameter that is used several times", async () => {
      const sql = "e.at >= :day AND e.at < :day + INTERVAL '1 day'";
      const midnight = at("2024-06-01T00:00+09:00");
      for (const day of ["2024-06-01", midnight, midnight.toJSDate()])
        expect(await found(sql, { day })).to.deep.equal([1, 2]);
      expect(await found("e.at = :t AND extract(epoch FROM :t) > 0", { t: second.toJSDate() })).to.deep.equal(
        [2],
      );
    });
  }

  it("compares and copies columns of different zones by instant", async () => {
    for (const one of COLUMNS) {
      for (const other of COLUMNS)
        expect(await found(`e.${one} = e.${other}`), one + other).to.deep.equal([1, 2, 3]);
    }
    await events().update(1, { at: TIMES[2] });
    await events().update(1, { paris: () => "at", seconds: () => "at" });
    expect((await stored(dataSource, "event", "paris"))[0]).to.equal("2024-06-01 17:30:00");
    expect((await stored(dataSource, "event", "seconds"))[0]).to.equal(String(TIMES[2]!.toSeconds()));
  });

  it("takes every kind of time value, in find, a builder, a filter and a write", async () => {
    const text = second.setZone("UTC-5").toISO()!;
    const values: any[] = [
      text,
      isoText(second.setZone("Europe/Paris")),
      second.toHTTP(),
      dayjs(text),
      moment(text),
      Temporal.Instant.from(text),
    ];
    values.push(Temporal.Instant.from(text).toZonedDateTimeISO("Asia/Kathmandu"));
    for (const t of values) {
      for (const column of COLUMNS) {
        expect(await found(`e.${column} > :t`, { t }), `${column} ${t}`).to.deep.equal([3]);
        expect(await found(`e.${column} IN (:...ts)`, { ts: [t] })).to.deep.equal([2]);
        expect(idsOf(await events().findBy({ [column]: MoreThan(t) })), `${column} ${t}`).to.deep.equal([3]);
        expect((await events().update({ [column]: t }, { name: `${column} ${t}` })).affected).to.equal(1);
      }
      expect(idsOf(await withFilters({ since: { from: t } }, () => events().find()))).to.deep.equal([2, 3]);
      await events().save({
        id: 9,
        at: t,
        paris: t,
        seconds: t,
        plain: t,
        day: "2000-01-01",
        wall: "2000-01-01 00:00",
      });
      for (const column of COLUMNS)
        expect(await found(`e.${column} = :t`, { t: second })).to.deep.equal([2, 9]);
      await dataSource.query("DELETE FROM event WHERE id = 9");
    }
  });

  it("takes a date, or a time without an offset, in the pinned zone", async () => {
    const [from, to] = ["2024-06-01", Temporal.PlainDate.from("2024-06-02")];
    for (const column of COLUMNS) {
      expect(await found(`e.${column} >= :from AND e.${column} < :to`, { from, to }), column).to.deep.equal([
        1, 2,
      ]);
      expect(idsOf(await events().findBy({ [column]: Between<any>(from, to) })), column).to.deep.equal([
        1, 2,
      ]);
    }
    expect(await found("e.at = :t AND e.paris = :t", { t: "2024-06-01T23:30" })).to.deep.equal([2]);
    expect(await found("e.wall <= :to", { to: "2024-06-02" })).to.deep.equal([1, 2]);
  });

  it("leaves what columnValue gives as it is", async () => {
    for (const column of COLUMNS as (keyof Event)[]) {
      const t = columnValue(dataSource, Event, column, second);
      expect(await found(`e.${column} = :t`, { t }), column).to.deep.equal([2]);
    }
  });

  it("takes the day of a Date for a local date, and its wall time for a local time", async () => {
    const [from, to] = [TIMES[1]!.toJSDate(), TIMES[2]!.toJSDate()];
    expect(await found("e.day BETWEEN :from AND :to", { from, to })).to.deep.equal([1, 2, 3]);
    expect(await found("e.plainDay BETWEEN :from AND :to", { from, to })).to.deep.equal([1, 2, 3]);
    expect(await found("e.wall = :from", { from })).to.deep.equal([2]);
    await expectRefusal(found("e.day > :t", { t: dayjs(from) }), /Event.day/);
  });

  it("refuses a bare number, and text that names no time", async () => {
    for (const column of ["at", "paris", "plain"]) {
      await expectRefusal(
        found(`e.${column} > :t`, { t: second.toMillis() }),
        new RegExp(`Event.${column}.*not an instant`),
      );
    }
    await expectRefusal(found("(e.at, e.id) > (:t, 0)", { t: String(second.toMillis()) }), /Event.at/);
    await expectRefusal(found("e.at > :t", { t: "01/06/2024" }), /ambiguous/);
  });

  it("refuses a time that meets a column only through an unknown function", async () => {
    await expectRefusal(found("mystery(e.paris) > :t", { t: second }), /Event.paris.*columnValue/);
    await expectRefusal(
      found("e.seconds * 1000 > :t", { t: second.toJSDate() }),
      /Event.seconds.*columnValue/,
    );
  });

  it("leaves it to the database to refuse SQL that is not well formed", () => {
    const words = (
      "SELECT FROM event e JOIN ON WHERE WITH AS UNION INSERT INTO VALUES UPDATE SET CASE WHEN THEN END CAST INTERVAL " +
      "IN IS NOT BETWEEN AND OVER DISTINCT DAY MAX DATE CONVERT_TZ NOW() e.at paris seconds * e.* :t :...t 1 '' ' \" " +
      "( ( ) ) [ ] , , = < - :: /* --"
    ).split(" ");
    const property = fc.property(
      fc.array(fc.constantFrom(...words), { maxLength: 30, size: "max" }),
      (tokens) => {
        for (const head of ["", "SELECT 1 FROM event e WHERE e.at > "]) {
          const sql = `${head}${tokens.join(" ")} :u`;
          expect((dataSource.driver as any).escapeQueryWithParameters(sql, { t: [] }, {})[0]).to.include(
            " :u",
          );
        }
      },
    );
    fc.assert(property, runs(300));
  });

  it("leaves text, comments and other columns' parameters alone", async () => {
    const name = "e.at < NOW() or at > :unset";
    await events().update(1, { name });
    const sql = `e.name = '${name}' /* at > CURRENT_TIMESTAMP */ -- at < NOW()\n AND 1 = 1`;
    const [sent] = await statementsOf(dataSource, async () => expect(await found(sql)).to.deep.equal([1]));
    expect(sent).to.include(sql.slice(7));

    const t = second.setZone("UTC+2").toISO()!;
    await events().update(3, { name: t });
    expect(await found("e.at = :t OR e.name = :t", { t })).to.deep.equal([2, 3]);
  });
});
