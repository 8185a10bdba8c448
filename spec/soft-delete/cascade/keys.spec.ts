import { expect } from "chai";
import { DateTime } from "luxon";
import {
  Column,
  DefaultNamingStrategy,
  Entity,
  ForeignKey,
  JoinColumn,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
} from "typeorm";
import {
  InstantColumn,
  OnSoftDelete,
  OrphanRemoval,
  ParentDeletedError,
  SoftDelete,
  trash,
} from "../../../lib";
import { newDatabaseName } from "../../support/admin";
import { describeEachDatabase, raw } from "../../support/databases";
import { expectNoDrift, markedIds, refusal, seed, storedRows } from "../../support/rows";
import { expectRoundTrip, Soft } from "./support";

const CASCADE = { onDelete: "CASCADE" } as const;

describeEachDatabase("a cascade's keys", (db) => {
  it("follows a one-to-one from either side, a key with no inverse or constraint, and @ForeignKey", async () => {
    @Entity()
    class Photo extends Soft {}
    @Entity()
    class User extends Soft {
      @OneToOne(() => Photo, { cascade: true }) @JoinColumn() photo!: Photo;
      @OneToOne(() => Profile, (profile) => profile.user, { cascade: true }) profile!: unknown;
    }
    @Entity()
    class Profile extends Soft {
      @OneToOne(() => User, (user) => user.profile) @JoinColumn() user!: User;
    }
    @Entity()
    class Login extends Soft {
      @ManyToOne(() => User, { createForeignKeyConstraints: false }) @OnSoftDelete("CASCADE") user!: User;
    }
    @Entity()
    class Token extends Soft {
      @Column("integer") @ForeignKey(() => User, CASCADE) userId!: number;
    }
    @Entity()
    class Badge extends Soft {
      @Column("integer") @ForeignKey(() => User) @OnSoftDelete("CASCADE") userId!: number;
    }
    const ds = await db.open({ entities: [Photo, User, Profile, Login, Token, Badge] });
    for (const id of [1, 2]) {
      const [byRelation, byColumn] = [[{ id, user: { id } }], [{ id, userId: id }]];
      await seed(
        ds,
        [Photo, [{ id }]],
        [User, [{ id, photo: { id } }]],
        [Profile, byRelation],
        [Login, byRelation],
        [Token, byColumn],
        [Badge, byColumn],
      );
    }

    await expectRoundTrip(ds, User, 1, { User: 1, Photo: 1, Profile: 1, Login: 1, Token: 1, Badge: 1 });
    await expectRoundTrip(ds, Profile, 1, { Profile: 1 });
    await expectRoundTrip(ds, Photo, 1, { Photo: 1 });
    await ds.manager.delete(User, 1);
    await refusal(ParentDeletedError, ds.manager.insert(Token, { id: 3, userId: 1 }));
    await refusal(ParentDeletedError, ds.manager.insert(Login, { id: 3, user: { id: 1 } }));
    await expectNoDrift(ds);
  });

  it("follows composite keys that share a tenant column", async () => {
    @SoftDelete()
    abstract class Tenanted {
      @PrimaryColumn("integer") tenant!: number;
      @PrimaryColumn("integer") id!: number;
    }
    const via = (name: string) =>
      JoinColumn([
        { name: "tenant", referencedColumnName: "tenant" },
        { name, referencedColumnName: "id" },
      ]);
    @Entity()
    class Shop extends Tenanted {
      @OneToMany(() => Shelf, (shelf) => shelf.shop, { cascade: true }) @OrphanRemoval() shelves!: Shelf[];
    }
    @Entity()
    class Brand extends Tenanted {}
    @Entity()
    class Shelf extends Tenanted {
      @Column("integer") shopId!: number;
      @ManyToOne(() => Shop, (shop) => shop.shelves) @via("shopId") shop!: Shop;
    }
    @Entity()
    class Item extends Tenanted {
      @Column("integer") shelfId!: number;
      @Column("integer") brandId!: number;
      @ManyToOne(() => Shelf, CASCADE) @via("shelfId") shelf!: Shelf;
      @ManyToOne(() => Brand, CASCADE) @via("brandId") brand!: Brand;
    }
    const ds = await db.open({ entities: [Shop, Brand, Shelf, Item] });
    for (const [tenant, id] of [
      [1, 1],
      [1, 2],
      [2, 1],
      [2, 2],
    ]) {
      const key = { tenant, id };
      await seed(
        ds,
        [Shop, [key]],
        [Brand, [key]],
        [Shelf, [{ ...key, shopId: id }]],
        [Item, [{ ...key, shelfId: id, brandId: id }]],
      );
    }
    const one = { tenant: 1, id: 1 };

    await expectRoundTrip(ds, Shop, one, { Shop: 1, Shelf: 1, Item: 1 });
    await expectRoundTrip(ds, Shop, [one, { tenant: 2, id: 2 }], { Shop: 2, Shelf: 2, Item: 2 });

    await ds.manager.delete(Shop, one);
    await ds.manager.delete(Brand, one);
    await refusal(ParentDeletedError, ds.manager.insert(Shelf, { tenant: 1, id: 3, shopId: 1 }));
    await refusal(ParentDeletedError, ds.manager.update(Item, { id: 2 }, { shelfId: 1 }));
    await ds.manager.update(Item, { tenant: 2, id: 2 }, { shelfId: 1 });
    expect((await trash(ds).restore(Shop, one)).counts).to.eql({ Shop: 1, Shelf: 1 });
    expect((await trash(ds).restore(Brand, one)).counts).to.eql({ Brand: 1, Item: 1 });

    const shop = await ds.manager.findOneOrFail(Shop, { where: one, relations: { shelves: true } });
    await ds.manager.save(Object.assign(shop, { shelves: [] }));
    expect(
      await raw(ds, `SELECT "tenant", "id", "shelfId" FROM "item" WHERE "deletedAt" IS NOT NULL`),
    ).to.eql([{ ...one, shelfId: 1 }]);
    await expectNoDrift(ds);
  });

  const noon = DateTime.utc(2024, 11, 3, 12);
  const kinds: Record<string, [() => PropertyDecorator, any[]]> = {
    UUID: [
      () => PrimaryGeneratedColumn("uuid"),
      ["0b0e3c1e-0000-4000-8000-000000000001", "0b0e3c1e-0000-4000-8000-000000000002"],
    ],
    // A double would round the first to the second.
    "bigint beyond 2^53": [() => PrimaryColumn("bigint"), ["9007199254740993", "9007199254740992"]],
    time: [() => InstantColumn({ primary: true }), [noon.plus(1).setZone("Asia/Seoul"), noon]],
    "awkward text": [() => PrimaryColumn("varchar", { length: 40 }), ["a:b ' ? $1 \\", "a:b"]],
  };
  for (const [kind, [Key, [first, second]]] of Object.entries(kinds)) {
    for (const deletionId of [undefined, false]) {
      it(`follows ${kind} keys${deletionId === false ? " through a table with no deletion id" : ""}`, async () => {
        @Entity()
        @SoftDelete()
        class Top {
          @Key() id!: any;
        }
        @Entity()
        @SoftDelete({ deletionId })
        class Middle {
          @Key() id!: any;
          @ManyToOne(() => Top, CASCADE) top!: Top;
        }
        @Entity()
        class Leaf extends Soft {
          @ManyToOne(() => Middle, CASCADE) middle!: Middle;
        }
        const ds = await db.open({ entities: [Top, Middle, Leaf] });
        for (const [index, id] of [first, second].entries()) {
          const row = () => ({ id });
          await seed(
            ds,
            [Top, [row()]],
            [Middle, [{ id, top: row() }]],
            [Leaf, [{ id: index + 1, middle: row() }]],
          );
        }
        const counts = { Top: 1, Middle: 1, Leaf: 1 };
        if (deletionId !== false) await expectRoundTrip(ds, Top, { id: first }, counts);

        expect((await trash(ds).preview(Top, { id: first })).counts).to.eql(counts);
        await ds.manager.delete(Top, { id: first });
        expect(await markedIds(ds, "leaf")).to.eql([1]);
        await refusal(ParentDeletedError, ds.manager.insert(Leaf, { id: 3, middle: { id: first } }));
        await ds.manager.insert(Leaf, { id: 3, middle: { id: second } });
      });
    }
  }

  it("follows a custom join column to a unique column, under a snake-case naming strategy", async () => {
    const snake = (name: string) => name.replace(/(?<!^)[A-Z]/g, "_$&").toLowerCase();
    class SnakeCase extends DefaultNamingStrategy {
      override columnName(property: string, given: string | undefined) {
        return given ?? snake(property);
      }
      override joinColumnName(relation: string, referenced: string) {
        return snake(`${relation}_${referenced}`);
      }
    }
    @Entity("order")
    class SalesOrder extends Soft {
      @Column("varchar", { unique: true }) orderCode!: string;
    }
    @Entity()
    class OrderLine extends Soft {
      @ManyToOne(() => SalesOrder, CASCADE)
      @JoinColumn({ name: "group", referencedColumnName: "orderCode" })
      order!: SalesOrder;
    }
    @Entity()
    class LineNote extends Soft {
      @ManyToOne(() => OrderLine, CASCADE) orderLine!: OrderLine;
    }
    const ds = await db.open({
      entities: [SalesOrder, OrderLine, LineNote],
      namingStrategy: new SnakeCase(),
    });
    // Each code reads like the other's id.
    for (const [id, orderCode] of [
      [1, "2"],
      [2, "1"],
    ])
      await seed(
        ds,
        [SalesOrder, [{ id, orderCode }]],
        [OrderLine, [{ id, order: { orderCode } }]],
        [LineNote, [{ id, orderLine: { id } }]],
      );

    await expectRoundTrip(ds, SalesOrder, 1, { SalesOrder: 1, OrderLine: 1, LineNote: 1 });
    const { id } = await trash(ds).delete(SalesOrder, 1);
    expect((await storedRows(ds, "line_note")).map((row) => row.deletion_id)).to.eql([id, null]);
    await refusal(ParentDeletedError, ds.manager.insert(OrderLine, { id: 3, order: { orderCode: "2" } }));
    await expectNoDrift(ds);
  });

  if (!db.isSqlite) {
    it("follows a key into a table of the same name in another schema", async () => {
      const other = newDatabaseName();
      const place = db.isMysqlFamily ? { database: other } : { schema: other };
      @Entity("thing")
      class Here extends Soft {}
      @Entity("thing", place)
      class There extends Soft {
        @ManyToOne(() => Here, CASCADE) here!: Here;
      }
      @Entity("part", place)
      class Part extends Soft {
        @ManyToOne(() => There, CASCADE) there!: There;
      }
      @Entity("cache", place)
      class Cache {
        @PrimaryColumn("integer") id!: number;
        @ManyToOne(() => There) @OnSoftDelete("DELETE") there!: There;
      }
      const ds = await db.open({ entities: [Here, There, Part, Cache], synchronize: false });
      await ds.query(`CREATE SCHEMA ${other}`);
      // It holds keys into the test's own database, so it must go first.
      if (db.isMysqlFamily) db.defer(() => db.administer(`DROP DATABASE ${other}`));
      await ds.synchronize();
      for (const id of [1, 2])
        await seed(ds, [Here, [{ id }]], [There, [{ id, here: { id: 1 } }]], [Part, [{ id, there: { id } }]]);

      await expectRoundTrip(ds, Here, 1, { Here: 1, There: 2, Part: 2 });
      await expectRoundTrip(ds, There, 2, { There: 1, Part: 1 });
      await seed(ds, [Cache, [{ id: 1, there: { id: 1 } }]]);
      expect((await trash(ds).delete(Here, 1)).counts).to.eql({ Here: 1, There: 2, Part: 2, Cache: 1 });
    });
  }
});
