import { ChildEntity, Column, Entity, JoinTable, ManyToMany, ManyToOne, TableInheritance } from "typeorm";
import type { DataSource } from "typeorm";
import { OnSoftDelete, OrphanRemoval } from "../../lib";
import { emptyTables, range, seed } from "../support/rows";
import { Plain, Soft } from "./cascade/support";

const CASCADE = { onDelete: "CASCADE" } as const;

@Entity("logo")
export class Logo extends Soft {}

@Entity("shop")
export class Shop extends Soft {
  @ManyToOne(() => Logo) @OrphanRemoval() logo!: Logo | null;
  @ManyToOne(() => Product) @OnSoftDelete("RESTRICT") flagship!: Soft | null;
}

@Entity("maker")
export class Maker extends Soft {}

@Entity("product")
@TableInheritance({ column: { type: "varchar", name: "kind", default: "Product" } })
export class Product extends Soft {
  @Column("integer") shopId!: number;
  @ManyToOne(() => Shop, CASCADE) shop!: Shop;
  @ManyToOne(() => Maker, CASCADE) maker!: Maker | null;
}

@ChildEntity()
export class Book extends Product {}

@Entity("price")
export class Price extends Plain {
  @ManyToOne(() => Shop) @OnSoftDelete("DELETE") shop!: Shop;
}

/** It has no deletion id. */
@Entity("memo")
export class Memo extends Soft {}

@Entity("locale")
export class Locale extends Plain {}

@Entity("text")
export class Text extends Plain {
  @ManyToOne(() => Product, CASCADE) product!: Product;
  @ManyToMany(() => Locale) @JoinTable({ name: "text_locale" }) locales!: Locale[];
}

@Entity("slug")
export class Slug extends Plain {
  @ManyToOne(() => Text, CASCADE) text!: Text;
}

@Entity("quote")
export class Quote extends Plain {
  @ManyToOne(() => Text) text!: Text;
}

export const entities = [Logo, Shop, Maker, Product, Book, Price, Memo, Locale, Text, Slug, Quote];

/** Shop 1 has logo 1, product 1 of maker 1, and book 2. Shop 2 has product 3. */
export async function reset(ds: DataSource) {
  await emptyTables(ds);
  await seed(
    ds,
    [Logo, [{ id: 1 }]],
    [Maker, [{ id: 1 }]],
    [Memo, range(3).map((id) => ({ id }))],
    [Shop, [{ id: 1, logo: { id: 1 } }, { id: 2 }]],
    [
      Product,
      [
        { id: 1, shopId: 1, maker: { id: 1 } },
        { id: 3, shopId: 2 },
      ],
    ],
    [Book, [{ id: 2, shopId: 1 }]],
  );
}
