// The schema that every library is tried on: two tenants, deleted rows under three kinds of marker, and Luxon columns.
import { DateTime } from "luxon";
import { BaseEntity, Column, DataSource, Entity, JoinTable, ManyToMany, ManyToOne } from "typeorm";
import { OneToMany, PrimaryColumn } from "typeorm";
import { Filter, InstantColumn, SoftDelete, UniqueLive, withFilters, withKeepsake } from "typeorm-keepsake";
import { ZonedDateTimeColumn } from "typeorm-keepsake";
import { databaseUrl, newDatabaseName, withConnection } from "../../spec/support/admin";
import { isServer, selectedDatabases } from "../../spec/support/availability";
import { serverUrl } from "../../spec/support/servers";

/** What `emitDecoratorMetadata` would record. Specs are compiled without it. */
const Type = (type: unknown) => Reflect.metadata("design:type", type);
const byTenant = { where: ({ id }) => ({ tenantId: id }), required: true };

abstract class Row extends BaseEntity {
  @PrimaryColumn("integer") @Type(Number) id!: number;
  @Column("integer") tenantId!: number;
  @Column("varchar") name!: string;
}

@Entity("shop")
@SoftDelete()
@UniqueLive(["name"])
@Filter("tenant", byTenant)
export class Shop extends Row {
  @ZonedDateTimeColumn({ storage: "COLUMN" }) @Type(DateTime) opensAt!: DateTime;
  @OneToMany(() => Sale, (sale) => sale.shop) sales!: Sale[];
  @OneToMany(() => Clerk, (clerk) => clerk.shop) clerks!: Clerk[];
  @ManyToMany(() => Tag) @JoinTable() tags!: Tag[];
}

@Entity("sale")
@SoftDelete()
@Filter("tenant", byTenant)
export class Sale extends Row {
  @InstantColumn() @Type(DateTime) paidAt!: DateTime;
  @Column("integer") shopId!: number;
  @ManyToOne(() => Shop, (shop) => shop.sales, { onDelete: "CASCADE" }) shop!: Shop;
}

@Entity("clerk")
@SoftDelete({ strategy: "ACTIVE" })
@Filter("tenant", byTenant)
export class Clerk extends Row {
  @Column("integer") shopId!: number;
  @ManyToOne(() => Shop, (shop) => shop.clerks, { onDelete: "CASCADE" }) shop!: Shop;
}

@Entity("tag")
@SoftDelete()
@Filter("tenant", byTenant)
export class Tag extends Row {}

export const entities = [Shop, Sale, Clerk, Tag];
export const OPENING = "2024-11-03T01:30:00.000-05:00[America/New_York]";

/** Sale `id` is paid `id` hours into June. */
export const paidAt = (id: number) => DateTime.utc(2024, 6, 1).plus({ hours: id });
export const asTenant = <T>(id: number, work: () => T) => withFilters({ tenant: { id } }, work);
export const ids = (rows: { id: number }[]) => rows.map(({ id }) => id).sort((a, b) => a - b);

/**
 * |       | tenant 1   | deleted | tenant 2 |
 * | shops | 1, 2       | 3       | 4        |
 * | sales | 11, 12, 21 | 13, 31  | 14, 41   | the first digit is the shop's
 * | clerks and tags, all of shop 1: 1 is live, 2 is deleted, and 3 is tenant 2's.
 */
async function seed({ manager }: DataSource) {
  const row = (kind: string, id: number, foreign: boolean) => ({
    id,
    name: `${kind} ${id}`,
    tenantId: foreign ? 2 : 1,
  });
  const sale = (id: number) => ({
    ...row("sale", id, id === 14 || id === 41),
    shopId: Math.floor(id / 10),
    paidAt: paidAt(id),
  });
  await manager.insert(
    Shop,
    [1, 2, 3, 4].map((id) => ({ ...row("shop", id, id === 4), opensAt: OPENING as any })),
  );
  await manager.insert(Sale, [11, 12, 13, 14, 21, 31, 41].map(sale));
  await manager.insert(
    Clerk,
    [1, 2, 3].map((id) => ({ ...row("clerk", id, id === 3), shopId: 1 })),
  );
  await manager.insert(
    Tag,
    [1, 2, 3].map((id) => row("tag", id, id === 3)),
  );
  await manager.createQueryBuilder().relation(Shop, "tags").of(1).add([1, 2, 3]);
  for (const [entity, id] of [
    [Shop, 3],
    [Sale, 13],
    [Clerk, 2],
    [Tag, 2],
  ] as const)
    await manager.delete(entity, id);
}

export interface Fixture {
  readonly database: string;
  dataSource: DataSource;
  /** A test that runs as tenant 1, on fresh rows. */
  it(title: string, test: () => Promise<unknown>): void;
  /** Every row of a table, by raw SQL. */
  stored(table: string): Promise<Record<string, any>[]>;
}

/** Declares the suite for each database. The pin is not UTC, so that a time which goes around the pack shows. */
export function describeLibrary(title: string, suite: (fixture: Fixture) => void) {
  for (const database of selectedDatabases()) {
    describe(`${title} [${database}]`, () => {
      const name = newDatabaseName();
      const administer = async (sql: string) =>
        isServer(database) && withConnection(database, await serverUrl(database), (query) => query(sql));
      const fixture: Fixture = {
        database,
        dataSource: undefined as never,
        it: (sentence, test) => void it(sentence, () => asTenant(1, test)),
        stored: (table) => fixture.dataSource.query(`SELECT * FROM ${table} ORDER BY id`),
      };

      before(async () => {
        await administer(`CREATE DATABASE ${name}`);
        const connection: any = isServer(database)
          ? { type: database, url: databaseUrl(await serverUrl(database), name) }
          : {
              type: database === "sqlite" ? "better-sqlite3" : "sqljs",
              ...(database === "sqlite" && { database: ":memory:" }),
            };
        const dataSource = new DataSource({ ...connection, entities, synchronize: true });
        fixture.dataSource = await withKeepsake(dataSource, { timeZone: "+09:00" }).initialize();
      });
      beforeEach(async () => {
        for (const table of ["shop_tags_tag", "tag", "clerk", "sale", "shop"])
          await fixture.dataSource.query(`DELETE FROM ${table}`);
        await withFilters({ tenant: false }, () => seed(fixture.dataSource));
      });
      after(async () => {
        await fixture.dataSource?.destroy();
        await administer(`DROP DATABASE ${name}`);
      });
      suite(fixture);
    });
  }
}

export async function rejection(work: Promise<unknown>): Promise<Error> {
  return work.then(
    () => Promise.reject(new Error("Expected a rejection")),
    (error) => error,
  );
}
