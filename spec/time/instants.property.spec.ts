import { expect } from "chai";
import dayjs from "dayjs";
import fc from "fast-check";
import { DateTime } from "luxon";
import moment from "moment";
import { Temporal } from "temporal-polyfill";
import {
  Column,
  Entity,
  Equal,
  LessThan,
  LessThanOrEqual,
  MoreThan,
  MoreThanOrEqual,
  PrimaryColumn,
  Raw,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  columnValue,
  InstantColumn,
  InvalidValueError,
  isoText,
  OffsetDateTimeColumn,
  ZonedDateTimeColumn,
} from "../../lib";
import { describeEachDatabase } from "../support/databases";
import { idsOf } from "../support/rows";
import { runs } from "./support";

@Entity("moment")
class Row {
  @PrimaryColumn("integer") id: number;
  @Column("integer", { default: 0 }) hits: number;
  @InstantColumn() instant: DateTime;
  @InstantColumn({ precision: 6 }) fine: DateTime;
  @InstantColumn({ precision: 0 }) coarse: DateTime;
  @InstantColumn({ type: "timestamp" }) stamp: DateTime;
  @InstantColumn({ zone: "America/New_York" }) york: DateTime;
  @InstantColumn({ epoch: "seconds" }) seconds: DateTime;
  @InstantColumn({ epoch: "milliseconds" }) millis: DateTime;
  @OffsetDateTimeColumn({ storage: "NORMALIZE" }) pinned: DateTime;
  @ZonedDateTimeColumn({ storage: "COLUMN" }) zoned: DateTime;
  @Column({ type: Date }) plain: Date;
}

const COLUMNS = [
  "instant",
  "fine",
  "coarse",
  "stamp",
  "york",
  "seconds",
  "millis",
  "pinned",
  "zoned",
  "plain",
] as const;
/** Around a day on which New York's clocks go forward, at steps that an error of any offset would cross. */
const MILLIS = Array.from({ length: 90 }, (_, index) => Date.UTC(2024, 2, 9, 12) + index * 1_800_000);

const FORMS: Record<string, (time: DateTime) => unknown> = {
  dateTime: (time) => time,
  date: (time) => time.toJSDate(),
  iso: (time) => time.toISO(),
  basic: (time) => time.toISO({ format: "basic" }),
  sql: (time) => time.toSQL(),
  cursor: (time) => isoText(time),
  dayjs: (time) => dayjs(time.toMillis()),
  moment: (time) => moment.parseZone(time.toISO()),
  instant: (time) => Temporal.Instant.fromEpochMilliseconds(time.toMillis()),
  zoned: (time) => Temporal.Instant.from(isoText(time)).toZonedDateTimeISO("Pacific/Chatham"),
  rfc2822: (time) => (time.millisecond === 0 ? time.toRFC2822() : time),
  dateText: (time) => (time.millisecond === 0 ? String(time.toJSDate()) : time),
};

const OPERATORS = {
  "<": { holds: (a: number, b: number) => a < b, mirror: ">", find: LessThan },
  "<=": { holds: (a: number, b: number) => a <= b, mirror: ">=", find: LessThanOrEqual },
  ">": { holds: (a: number, b: number) => a > b, mirror: "<", find: MoreThan },
  ">=": { holds: (a: number, b: number) => a >= b, mirror: "<=", find: MoreThanOrEqual },
  "=": { holds: (a: number, b: number) => a === b, mirror: "=", find: Equal },
};
type Operator = keyof typeof OPERATORS;

/** Each says `column operator :t`. */
const CONDITIONS: ((column: string, operator: Operator, name: string) => string)[] = [
  (c, op) => `${c} ${op} :t`,
  (c, op) => `:t ${OPERATORS[op].mirror} ${c}`,
  (c, op) => `NOT (NOT ((${c}) ${op} (:t)))`,
  (c, op) => `(${c}, 1) ${op} (:t, 1)`,
  (c, op) => `(${c} ${op} :t OR :t IS NULL)`,
  (c, op) => `COALESCE(${c}, :t) ${op} :t`,
  (c, op) => `${c} ${op} COALESCE(:t, ${c})`,
  (c, op) => `CASE WHEN ${c} ${op} :t THEN 1 ELSE 0 END = 1`,
  (c, op) => `CASE WHEN id < 0 THEN :t ELSE ${c} END ${op} :t`,
  (c, op) => `'${c.length} > :x' <> '' AND ${c} /* < NOW() */ ${op} :t`,
  (c, op) => (op === "=" ? `${c} IN (:t, :t)` : op === ">=" ? `${c} BETWEEN :t AND :end` : `${c} ${op} :t`),
  (_, op, name) => `id IN (SELECT id FROM (SELECT id, ${name} AS v FROM moment) s WHERE v ${op} :t)`,
];

const PINS = ["UTC", "+09:00", "-03:30"];

describeEachDatabase("conditions on instants", (db) => {
  for (const pin of db.isMysqlFamily ? PINS : [...PINS.slice(1), "America/St_Johns"]) {
    it(`select the rows that comparing instants selects, pinned to ${pin}`, async () => {
      const dataSource: DataSource = await db.open({ entities: [Row], keepsake: { timeZone: pin } });
      const rows = dataSource.getRepository(Row);
      await rows.insert(
        MILLIS.map((millis, id) => ({
          id,
          ...Object.fromEntries(COLUMNS.map((name) => [name, new Date(millis)])),
        })),
      );
      const end = new Date(Date.UTC(2030, 0));

      const input = fc.record({
        column: fc.constantFrom(...COLUMNS),
        other: fc.constantFrom(...COLUMNS),
        row: fc.nat(MILLIS.length - 1),
        beside: fc.constantFrom(0, 0, -1, 1, 1000, 900_000),
        zone: fc.constantFrom("utc", "UTC-11", "Asia/Kathmandu", "America/New_York"),
        form: fc.constantFrom(...Object.keys(FORMS), "columnValue", "number"),
        operator: fc.constantFrom(...(Object.keys(OPERATORS) as Operator[])),
        condition: fc.nat(CONDITIONS.length - 1),
        path: fc.constantFrom("builder", "builder", "raw", "find", "update", "column"),
      });
      const property = fc.asyncProperty(
        input,
        async ({ column, other, row, beside, zone, form, operator, condition, path }) => {
          // An equality, and a stored form, are cut to the column's precision.
          const isWhole = operator === "=" || form === "columnValue";
          const millis = MILLIS[row]! + (path === "column" || (isWhole && beside % 1000 !== 0) ? 0 : beside);
          const time = DateTime.fromMillis(millis, { zone });
          const isStored = form === "columnValue" && path !== "find";
          const t = isStored
            ? columnValue(dataSource, Row, column, time)
            : form === "number"
              ? millis
              : (FORMS[form]?.(time) ?? time);
          const sql = (reference: string) => CONDITIONS[condition]!(reference, operator, column);
          const wanted = MILLIS.flatMap((each, id) => (OPERATORS[operator].holds(each, millis) ? id : []));

          const select = async () => {
            const query = rows.createQueryBuilder("r");
            if (path === "find") return idsOf(await rows.findBy({ [column]: OPERATORS[operator].find(t) }));
            if (path === "raw") return idsOf(await rows.findBy({ [column]: Raw(sql, { t, end }) }));
            if (path === "builder") return idsOf(await query.where(sql(`r.${column}`), { t, end }).getMany());
            if (path === "column") {
              return idsOf(
                await query
                  .where(`r.${column} ${operator} (SELECT ${other} FROM moment WHERE id = ${row})`)
                  .getMany(),
              );
            }
            await rows.update({ hits: 1 }, { hits: 0 });
            await query.update().set({ hits: 1 }).where(sql(column), { t, end }).execute();
            return idsOf(await rows.findBy({ hits: 1 }));
          };

          // In hand-written SQL, a number is the stored form of Unix time.
          const isCount = (column === "millis" || column === "seconds") && path !== "find";
          if (form === "number" && path !== "column" && !isCount) {
            expect(await select().catch((error) => error)).to.be.instanceOf(InvalidValueError);
          } else if (form !== "number" || column !== "seconds" || path === "column") {
            expect(await select()).to.deep.equal(wanted);
          }
        },
      );
      await fc.assert(property, runs(80));
    }).timeout(0);
  }
});
