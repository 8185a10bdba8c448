import { expect } from "chai";
import { DateTime, Duration } from "luxon";
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import { CreationTimestamp, DurationColumn, InstantColumn, LocalDateColumn } from "../../../lib";
import { LocalDateTimeColumn, LocalTimeColumn, OffsetTimeColumn, SoftDelete } from "../../../lib";
import { trash, ZonedDateTimeColumn } from "../../../lib";
import { describeEachDatabase, raw } from "../../support/databases";

@Entity("shift")
@SoftDelete()
class Shift {
  @InstantColumn({ primary: true }) starts: DateTime;
  @ZonedDateTimeColumn({ storage: "COLUMN" }) ends: DateTime;
  @LocalDateColumn() day: string;
  @LocalDateTimeColumn() local: string;
  @LocalTimeColumn() lunch: string;
  @OffsetTimeColumn({ storage: "AUTO" }) call: string;
  @DurationColumn() length: Duration;
  @CreationTimestamp({ source: "db" }) createdAt: DateTime;
  @Column({ type: Date }) plain: unknown;
  @OneToMany(() => Rest, (rest) => rest.shift, { cascade: true }) rests: Rest[];
}

@Entity("rest")
@SoftDelete()
class Rest {
  @PrimaryColumn("integer") id: number;
  @ManyToOne(() => Shift, (shift) => shift.rests) shift: Shift;
}

const PARSERS: Record<string, (text: string) => unknown> = {
  "Luxon values": (text) => DateTime.fromSQL(text, { zone: "America/Lima" }),
  numbers: (text) => DateTime.fromSQL(text, { zone: "America/Lima" }).toMillis(),
  "other text": (text) => `at ${text}`,
};

function optionsFor(isMysql: boolean, parse: (text: string) => unknown) {
  if (isMysql) {
    const parsed = (text: string | null) => text && parse(text);
    const typeCast = (field: any, next: () => unknown) =>
      /DATE|TIME/.test(field.type) ? parsed(field.string()) : next();
    return { extra: { typeCast, decimalNumbers: true } };
  }
  const types = new (require("pg").TypeOverrides)();
  for (const oid of [1082, 1083, 1114, 1184, 1266]) types.setTypeParser(oid, parse);
  types.setTypeParser(20, BigInt);
  types.setTypeParser(1700, parseFloat);
  return { extra: { types } };
}

describeEachDatabase(
  "the application's type parsers",
  (db) => {
    for (const [name, parse] of Object.entries(PARSERS)) {
      it(`that give ${name} leave our columns right, and stay in charge of the rest`, async () => {
        const options = optionsFor(db.isMysqlFamily, parse);
        const ds = await db.open({ entities: [Shift, Rest], keepsake: { timeZone: "+09:00" }, ...options });
        const starts = DateTime.utc(2024, 7, 1, 10);
        const texts = {
          day: "2000-01-31",
          local: "2024-03-10T02:30:00",
          lunch: "12:30:00",
          call: "12:00:00+05:45",
        };
        const saved = await ds.manager.save(
          ds.manager.create(Shift, {
            ...texts,
            starts,
            ends: starts.setZone("Europe/Paris"),
            length: Duration.fromISO("PT8H"),
            plain: starts.toJSDate(),
            rests: [{ id: 1 }],
          }),
        );
        expect(Math.abs(saved.createdAt.diffNow("minutes").minutes)).to.be.below(5);

        const { id } = await trash(ds).delete(Shift, { starts });
        expect((await trash(ds).undo(id)).counts).to.eql({ Shift: 1, Rest: 1 });
        const loads = [
          await ds.manager.find(Shift, { relations: { rests: true }, take: 1 }),
          await ds.manager.find(Shift, { relations: { rests: true }, relationLoadStrategy: "query" }),
          (await ds.createQueryBuilder(Shift, "s").leftJoinAndSelect("s.rests", "r").getRawAndEntities())
            .entities,
        ];
        for (const [shift] of loads) {
          expect(shift).to.include(texts);
          expect(
            [shift!.starts, shift!.ends, shift!.length, shift!.createdAt].map((value) => value.toISO()),
          ).to.eql([
            "2024-07-01T10:00:00.000Z",
            "2024-07-01T12:00:00.000+02:00",
            "PT8H",
            saved.createdAt.toISO(),
          ]);
          expect(shift!.rests).to.have.length(1);
          if (name !== "other text")
            expect(Number(shift!.plain)).to.equal(Number(parse("2024-07-01 19:00:00")));
        }

        const [row] = await raw(ds, `SELECT "day" FROM "shift"`);
        const picked = await ds.createQueryBuilder(Shift, "s").select("s.day", "day").getRawOne();
        expect([String(row!.day), String(picked.day)]).to.eql(Array(2).fill(String(parse(texts.day))));
        await ds.manager.delete(Shift, { starts });
        expect((await trash(ds).purge(Shift)).counts).to.eql({ Shift: 1, Rest: 1 });
      });
    }
  },
  ["mysql", "mariadb", "postgres"],
);
