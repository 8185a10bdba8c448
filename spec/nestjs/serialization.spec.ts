import { Body, ClassSerializerInterceptor, Controller, Get, Post, SerializeOptions } from "@nestjs/common";
import { UseInterceptors, ValidationPipe } from "@nestjs/common";
import { expect } from "chai";
import { Exclude, Expose, instanceToInstance, instanceToPlain, plainToInstance } from "class-transformer";
import { Transform, Type } from "class-transformer";
import { Allow, IsDefined } from "class-validator";
import { DateTime, Duration, IANAZone } from "luxon";
import type { Zone } from "luxon";
import request from "supertest";
import { ChildEntity, Column, DataSource, Entity, PrimaryColumn, TableInheritance } from "typeorm";
import { DurationColumn, InstantColumn, InvalidValueError, PeriodColumn, SoftDelete } from "../../lib";
import { ZoneColumn, ZonedDateTimeColumn, zoneTransformer } from "../../lib";
import { jsonReplacer, KeepsakeModule, LuxonType } from "../../lib/nestjs";
import { describeEachDatabase, raw } from "../support/databases";
import { ParameterTypes, startApp, typeOrmModule } from "./app";

const FIRST = "2024-11-03T01:30:00.000-04:00[America/New_York]";
const SECOND = "2024-11-03T01:30:00.000-05:00[America/New_York]";

class Booking {
  @InstantColumn({ nullable: true }) at!: DateTime | null;
}

abstract class Scheduled {
  @PrimaryColumn("integer") @Allow() id!: number;
  @ZonedDateTimeColumn({ storage: "COLUMN" }) @IsDefined() startsAt!: DateTime;
}

@Entity("concert")
@SoftDelete()
class Concert extends Scheduled {
  @DurationColumn() @Allow() length!: Duration;
  @PeriodColumn() @Allow() notice!: Duration;
  @ZoneColumn() @Allow() zone!: Zone;
  @Column("varchar", { transformer: zoneTransformer }) @Allow() venueZone!: Zone;
  @Column(() => Booking) @Type(() => Booking) @Allow() booking!: Booking;
  @Column("varchar", { default: "hush" }) @Exclude() secret!: string;
  @InstantColumn({ nullable: true })
  @Transform(({ value }) => value?.toMillis(), { toPlainOnly: true })
  soldAt?: DateTime;
  deletedAt?: DateTime | null;

  @Expose() get endsAt() {
    return this.startsAt?.plus(this.length);
  }
}

@Entity()
@TableInheritance({ column: { type: "varchar", name: "kind" } })
class Ticket {
  @PrimaryColumn("integer") id!: number;
}

@ChildEntity()
class SeasonTicket extends Ticket {
  @InstantColumn({ nullable: true }) validFrom!: DateTime;
  @InstantColumn({ nullable: true }) @Transform(({ value }) => value.year) validTo!: DateTime;
}

class Summary {
  @Expose({ name: "startsAt" }) @LuxonType("DateTime") start!: DateTime;
}

const sent = {
  id: 1,
  startsAt: FIRST,
  length: "PT1H",
  notice: "P1M2D",
  zone: "Asia/Kolkata",
  venueZone: "UTC+2",
  booking: { at: "2024-01-01T00:00:00.000Z" },
};

describeEachDatabase("NestJS: Luxon values and JSON", (db) => {
  let url: string, dataSource: DataSource;
  const load = () => dataSource.manager.findOneByOrFail(Concert, { id: 1 });
  const loose = () => {
    const at = DateTime.utc(2024, 11, 3, 6, 30).setZone("America/New_York");
    return { list: [{ at }], for: Duration.fromObject({ minutes: 5 }), zone: IANAZone.create("Asia/Tokyo") };
  };
  const looseText = { list: [{ at: SECOND }], for: "PT5M", zone: "Asia/Tokyo" };

  @Controller("serialized")
  @UseInterceptors(ClassSerializerInterceptor)
  class Serialized {
    @Post()
    @ParameterTypes(Concert)
    async create(@Body(new ValidationPipe({ transform: true, whitelist: true })) concert: Concert) {
      await dataSource.manager.insert(Concert, concert as any);
      return { zone: concert.startsAt.zoneName, minutes: concert.length.as("minutes") };
    }
    @Get() async all() {
      return { items: [await load()] };
    }
    @Get("loose") loose() {
      return loose();
    }
    @Get("summary") @SerializeOptions({ type: Summary, excludeExtraneousValues: true }) summary() {
      return load();
    }
  }

  @Controller("plain")
  class Plain {
    @Get() one() {
      return load();
    }
    @Get("loose") loose() {
      return loose();
    }
  }

  before(async () => {
    const imports = [
      await typeOrmModule(db, { entities: [Concert, Ticket, SeasonTicket] }),
      KeepsakeModule.forRoot(),
    ];
    const started = await startApp(db, { imports, controllers: [Serialized, Plain] });
    url = started.url;
    dataSource = started.app.get(DataSource);
    await request(url).post("/serialized").send(sent).expect(201, { zone: "America/New_York", minutes: 60 });
  });

  it("stores the zone that came through ValidationPipe", async () => {
    const rows = await raw(dataSource, `SELECT "startsAt_tz", "startsAt_zone" FROM "concert" WHERE "id" = 1`);
    expect(rows).to.eql([{ startsAt_tz: -14400, startsAt_zone: "America/New_York" }]);
  });

  it("serializes columns, embeddeds and getters, and keeps @Exclude", async () => {
    await request(url)
      .get("/serialized")
      .expect(200, { items: [{ ...sent, endsAt: SECOND, deletedAt: null }] });
  });

  it("keeps the zone without the serializer", async () => {
    const { body } = await request(url).get("/plain").expect(200);
    expect(body).to.deep.include(sent);
  });

  for (const path of ["/serialized/loose", "/plain/loose"]) {
    it(`serializes values that no column declares at ${path}`, async () => {
      await request(url).get(path).expect(200, looseText);
    });
  }

  it("serializes an entity as a response type with another name for the property", async () => {
    await request(url).get("/serialized/summary").expect(200, { startsAt: FIRST });
  });

  for (const [property, value] of [
    ["startsAt", "2024-11-03T01:30"],
    ["startsAt", 1730611800000],
    ["startsAt", [FIRST]],
    ["startsAt", { isLuxonDateTime: true, toString: 1 }],
    ["length", "an hour"],
    ["length", { isLuxonDuration: true }],
    ["zone", "Mars/Base"],
  ] as const) {
    it(`refuses ${JSON.stringify(value)} as ${property}`, async () => {
      const { body } = await request(url)
        .post("/serialized")
        .send({ ...sent, id: 2, [property]: value })
        .expect(400);
      expect(body).to.include({ code: "INVALID_VALUE", entity: "Concert", property });
    });
  }

  it("leaves a missing value to the validator", async () => {
    const { body } = await request(url)
      .post("/serialized")
      .send({ ...sent, id: 2, startsAt: null })
      .expect(400);
    expect(body.message).to.eql(["startsAt should not be null or undefined"]);
  });

  it("goes to plain and back, and clones, with the marker too", async () => {
    const concert = Object.assign(await load(), { deletedAt: DateTime.utc(2025, 1, 1) });
    const plain = instanceToPlain(concert);
    expect(plain).to.deep.include({ ...sent, deletedAt: "2025-01-01T00:00:00.000Z" });

    const { endsAt: _endsAt, ...columns } = plain;
    const copies = [
      plainToInstance(Concert, columns),
      plainToInstance(Concert, JSON.parse(JSON.stringify(plain)) as object),
      plainToInstance(Concert, { ...concert }, { enableImplicitConversion: true }),
      instanceToInstance(concert),
    ];
    for (const copy of copies) {
      for (const key of ["startsAt", "length", "notice", "zone", "venueZone", "deletedAt"] as const) {
        expect(copy[key]!.equals(concert[key] as never), key).to.be.true;
      }
      expect(copy.booking.at!.toMillis()).to.equal(Date.UTC(2024, 0, 1));
    }
  });

  it("copies an entity into a class that declares nothing", async () => {
    class Undecorated {
      @Reflect.metadata("design:type", DateTime) startsAt!: DateTime;
    }
    const concert = await load();
    const source = { ...concert, list: [concert.startsAt] };
    for (const enableImplicitConversion of [false, true]) {
      const copy: any = plainToInstance(Undecorated, source, { enableImplicitConversion });
      for (const key of ["startsAt", "length", "notice", "zone", "venueZone"]) {
        expect(copy[key], key).to.equal(concert[key]);
      }
      expect(copy.booking.at).to.equal(concert.booking.at);
      expect(copy.list[0]).to.equal(concert.startsAt);
      expect(instanceToInstance(copy).startsAt).to.equal(concert.startsAt);
      expect(instanceToPlain(copy)).to.deep.include({ ...sent, list: [FIRST] });
    }
    expect(plainToInstance(Undecorated, concert).startsAt.zoneName).to.equal("America/New_York");
  });

  it("leaves a property with its own @Transform alone", async () => {
    const concert = Object.assign(await load(), { soldAt: DateTime.fromMillis(5) });
    expect(instanceToPlain(concert).soldAt).to.equal(5);

    const ticket = Object.assign(new SeasonTicket(), {
      validFrom: DateTime.utc(2025),
      validTo: DateTime.utc(2026),
    });
    expect(instanceToPlain(ticket)).to.eql({ validFrom: "2025-01-01T00:00:00.000Z", validTo: 2026 });
  });
});

describe("NestJS: Luxon values without an application", () => {
  it("writes them with jsonReplacer, and leaves Luxon's own toJSON as it is", () => {
    const at = DateTime.utc(2024, 11, 3, 5, 30).setZone("America/New_York");
    const values = [at, at.setZone("CET"), DateTime.invalid("no"), new Date(0), { isLuxonDuration: true }];
    expect(JSON.parse(JSON.stringify(values, jsonReplacer))).to.eql([
      FIRST,
      "2024-11-03T06:30:00.000+01:00[CET]",
      null,
      "1970-01-01T00:00:00.000Z",
      { isLuxonDuration: true },
    ]);
    expect(at.toJSON()).to.equal("2024-11-03T01:30:00.000-04:00");
  });

  it("keeps microseconds on the way in and out", () => {
    const startsAt = "2024-11-03T01:30:00.000123-05:00[America/New_York]";
    expect(instanceToPlain(plainToInstance(Summary, { startsAt }))).to.eql({ startsAt });
  });

  it("refuses an object for a @LuxonType under implicit conversion", () => {
    class Slot {
      @LuxonType("DateTime") @Reflect.metadata("design:type", DateTime) at!: DateTime;
    }
    const read = (at: unknown) => plainToInstance(Slot, { at }, { enableImplicitConversion: true });
    expect(read(SECOND).at.offset).to.equal(-300);
    expect(() => read({ year: 2024 })).to.throw(InvalidValueError, "Slot.at");
  });

  it("reads a DTO with @LuxonType", () => {
    expect(plainToInstance(Summary, { startsAt: SECOND }).start.offset).to.equal(-300);
    expect(() => plainToInstance(Summary, { startsAt: "soon" })).to.throw(InvalidValueError, "Summary.start");
    expect(() => LuxonType(DateTime as any)(Summary.prototype, "other")).to.throw('Give "DateTime"');
  });
});
