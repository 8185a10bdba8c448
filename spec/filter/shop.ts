// A shop whose tenants share a catalogue. Ids tell the owner: 1x is tenant 1's, 2x tenant 2's, and 9x is shared.
import {
  ChildEntity,
  Column,
  Entity,
  IsNull,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  TableInheritance,
} from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, OrphanRemoval, SoftDelete, withFilters } from "../../lib";
import { raw } from "../support/databases";
import { emptyTables, seed } from "../support/rows";

const own = ({ id }: any) => ({ tenantId: id });

abstract class Named {
  @PrimaryColumn("integer") id!: number;
  @Column("varchar", { default: "", length: 20 }) name!: string;
}

@Filter("tenant", { where: own, required: true, references: true })
abstract class Owned extends Named {
  @Column("integer") tenantId!: number;
}

@Entity("tag")
export class Tag extends Owned {
  @ManyToMany(() => Product, (product) => product.tags) products!: Product[];
}

@Entity("product")
@SoftDelete()
@Filter("tenant", {
  where: ({ id }) => [{ tenantId: id }, { tenantId: IsNull() }],
  writable: own,
  required: true,
  references: true,
})
export class Product extends Named {
  @Column("integer", { nullable: true }) tenantId!: number | null;
  @Column("integer", { nullable: true }) baseId!: number | null;
  @ManyToOne(() => Product) base!: Product | null;
  @ManyToMany(() => Tag, (tag) => tag.products) @JoinTable({ name: "product_tag" }) tags!: Tag[];
  @ManyToMany(() => Product) @JoinTable({ name: "product_extra" }) extras!: Product[];
}

@Entity("receipt")
@SoftDelete()
export class Receipt extends Owned {}

@Entity("book")
@SoftDelete()
export class Book extends Owned {
  @Column("integer", { nullable: true }) receiptId!: number | null;
  @OneToOne(() => Receipt, { cascade: true }) @JoinColumn() @OrphanRemoval() receipt!: Receipt | null;
  @OneToMany(() => Line, (line) => line.book, { cascade: true }) @OrphanRemoval() lines!: Line[];
  @ManyToMany(() => Product, { cascade: true }) @JoinTable({ name: "book_product" }) products!: Product[];
}

@Entity("line")
@SoftDelete()
export class Line extends Owned {
  @Column("integer", { nullable: true }) bookId!: number | null;
  @Column("integer", { nullable: true }) productId!: number | null;
  @ManyToOne(() => Book, (book) => book.lines, { onDelete: "CASCADE" }) book!: Book;
  @ManyToOne(() => Product, { cascade: true }) product!: Product | null;
}

/** Belongs to a tenant through its book, and has generated keys. */
@Entity("page")
@Filter("tenant", { where: ({ id }) => ({ book: { tenantId: id } }), required: true })
export class Page {
  @PrimaryGeneratedColumn() id!: number;
  @Column("varchar", { unique: true, nullable: true, length: 20 }) name!: string | null;
  @Column("integer") bookId!: number;
  @ManyToOne(() => Book, { createForeignKeyConstraints: false }) book!: Book;
}

@Entity("file")
@TableInheritance({ column: { type: "varchar", name: "kind" } })
export class File extends Named {}

@ChildEntity("public")
export class PublicFile extends File {}

@ChildEntity("private")
@Filter("tenant", { where: own, required: true })
export class PrivateFile extends File {
  @Column("integer", { nullable: true }) tenantId!: number;
}

export const entities = [Tag, Product, Receipt, Book, Line, Page, File, PublicFile, PrivateFile];

export const as = <T>(id: number, work: () => T) => withFilters({ tenant: { id } }, work);
export const lifted = <T>(work: () => T) => withFilters({ tenant: false }, work);

/** Rows x1 point to each other, x2 stand alone, and x3 are deleted. */
export async function fill(ds: DataSource, tenants: number[] = [1, 2]) {
  await emptyTables(ds);
  await lifted(async () => {
    await seed(ds, [Product, [{ id: 91 }, { id: 92 }, { id: 93 }]], [PublicFile, [{ id: 91 }]]);
    await ds.manager.delete(Product, 93);
    if (ds.options.type === "postgres") await raw(ds, "ALTER SEQUENCE page_id_seq RESTART 100");
    await raw(ds, `INSERT INTO "product_extra" VALUES (91, 92)`);
    for (const tenantId of tenants) {
      const [first, second, third] = [1, 2, 3].map((n) => tenantId * 10 + n);
      const rows = (more = {}) => [
        { id: first, tenantId, ...more },
        { id: second, tenantId },
        { id: third, tenantId },
      ];
      await seed(
        ds,
        [Tag, rows()],
        [Product, rows({ baseId: 91 })],
        [Receipt, rows()],
        [Book, rows({ receiptId: first })],
        [Line, rows({ bookId: first, productId: first })],
        [PrivateFile, rows()],
      );
      await raw(
        ds,
        `INSERT INTO "page" ("id", "name", "bookId") VALUES (${first}, 'page${first}', ${first})`,
      );
      await raw(ds, `INSERT INTO "product_tag" VALUES (${first}, ${first}), (91, ${first})`);
      await raw(ds, `INSERT INTO "book_product" VALUES (${first}, ${first}), (${first}, 91)`);
      for (const entity of [Product, Receipt, Book, Line]) await ds.manager.delete(entity, third);
    }
  });
}

const TABLES = [
  "tag",
  "product",
  "receipt",
  "book",
  "line",
  "page",
  "file",
  "product_tag",
  "product_extra",
  "book_product",
];

export async function contents(ds: DataSource): Promise<Record<string, any[]>> {
  const all: Record<string, any[]> = {};
  for (const table of TABLES) all[table] = await raw(ds, `SELECT * FROM "${table}" ORDER BY 1, 2`);
  return all;
}
