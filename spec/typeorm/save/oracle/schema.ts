// Random mappings, each as entities for stock TypeORM and as the same entities with our declarations.
import fc from "fast-check";
import * as orm from "typeorm";
import { OrphanRemoval, Restriction, SoftDelete } from "../../../../lib";

const CASCADES = [false, ["insert", "update"], ["insert", "update"], ["insert"], ["update"]] as const;

const tableArbitrary = fc.record({
  // The last two take the key of the table before them.
  key: fc.constantFrom("number", "generated", "text", "pair", "embedded", "beneath", "shared"),
  declaration: fc.constantFrom("soft", "soft", "flag", "restriction", "none"),
  inherits: fc.constantFrom(false, false, true),
  versioned: fc.boolean(),
});

const linkArbitrary = fc.record({
  kind: fc.constantFrom("many-to-one", "many-to-one", "one-to-one", "many-to-many"),
  from: fc.nat(3),
  to: fc.nat(3),
  twoWay: fc.constantFrom(true, true, false),
  required: fc.constantFrom(false, false, true),
  keyProperty: fc.boolean(),
  embedded: fc.constantFrom(false, false, false, true),
  cascade: fc.constantFrom(...CASCADES),
  inverseCascade: fc.constantFrom(...CASCADES),
  orphans: fc.constantFrom("nullify", "nullify", "delete", "disable", "owned"),
});

export const schemaArbitrary = fc.record({
  tables: fc.array(tableArbitrary, { minLength: 2, maxLength: 4 }),
  links: fc.array(linkArbitrary, { minLength: 1, maxLength: 5 }),
});

type Value<A> = A extends fc.Arbitrary<infer T> ? T : never;
export type Schema = Value<typeof schemaArbitrary>;
type Link = Value<typeof linkArbitrary> & { identifying?: boolean };

const named = (name: string, Base: any = Object): any =>
  Base === Object ? { [name]: class {} }[name] : { [name]: class extends Base {} }[name];

export interface Entities {
  all: any[];
  /** One for each table. */
  roots: any[];
  /** The to-ones whose row is deleted, here, when they are set to null. */
  owned: Set<string>;
}

export function entitiesOf({ tables, links }: Schema, ours: boolean): Entities {
  const roots = tables.map((_, index) => named(`T${index}`));
  const embeddeds = tables.map((_, index) => named(`Inner${index}`));
  const all = [...roots];
  const owned = new Set<string>();
  /** For each table, the properties of its key, with their types. */
  const keys: [string, "integer" | "varchar"][][] = [];
  const isSoft = (index: number) => ["soft", "flag"].includes(tables[index]!.declaration);
  const columnsTo = (name: string, to: number) =>
    keys[to]!.map(([path, type], part) => ({ name: `${name}k${part}`, referencedColumnName: path, type }));

  const relate = (name: string, link: Link) => {
    const [from, to] = [link.from % tables.length, link.to % tables.length];
    // TypeORM does not write the embedded relations of a subclass.
    const embedded = link.embedded && !link.identifying && !tables[from]!.inherits;
    const holder = (embedded ? embeddeds : roots)[from].prototype;
    const [path, back] = [embedded ? `inner.${name}` : name, link.twoWay ? `${name}Back` : undefined];
    const options: any = { cascade: link.cascade };
    const inverse = (decorator: any) =>
      back && decorator(() => roots[from], path, { cascade: link.inverseCascade })(roots[to].prototype, back);

    if (link.kind === "many-to-many") {
      orm.ManyToMany(() => roots[to], back, options)(holder, name);
      orm.JoinTable({ name })(holder, name);
      return inverse(orm.ManyToMany);
    }
    const isMany = link.kind === "many-to-one";
    options.nullable = !link.identifying && !(link.required && to < from && !embedded);
    if (isMany) options.orphanedRowAction = link.orphans === "owned" ? "delete" : link.orphans;
    // The pack refuses a cascade from a row without a marker to one that has it.
    if (
      link.keyProperty &&
      (isSoft(to) || !isSoft(from)) &&
      tables.every((_, at) => isSoft(at) === isSoft(0))
    )
      options.onDelete = "CASCADE";
    (isMany ? orm.ManyToOne : orm.OneToOne)(() => roots[to], back, options)(holder, name);
    inverse(isMany ? orm.OneToMany : orm.OneToOne);
    if (isMany && back && link.orphans === "owned") {
      owned.add(path);
      if (ours) OrphanRemoval()(roots[to].prototype, back);
    }

    const columns = columnsTo(name, to);
    orm.JoinColumn(columns)(holder, name);
    for (const { name: property, type } of columns) {
      if (link.identifying) orm.PrimaryColumn(type)(holder, property);
      else if (link.keyProperty && !embedded)
        orm.Column(type, { nullable: options.nullable })(holder, property);
    }
  };

  tables.forEach((table, index) => {
    const { prototype } = roots[index];
    const key = index === 0 && ["beneath", "shared"].includes(table.key) ? "number" : table.key;
    const own: (typeof keys)[number] =
      key === "shared"
        ? []
        : [[key === "embedded" ? "inner.id" : "id", key === "text" ? "varchar" : "integer"]];
    if (key === "pair") own.push(["part", "integer"]);
    for (const [path, type] of own) {
      if (key === "generated") orm.PrimaryGeneratedColumn()(prototype, path);
      else if (key === "embedded") orm.PrimaryColumn(type)(embeddeds[index].prototype, "id");
      else orm.PrimaryColumn(type, type === "varchar" ? { length: 20 } : {})(prototype, path);
    }
    keys[index] = own;
    if (key === "beneath" || key === "shared") {
      const kind = key === "shared" ? "one-to-one" : "many-to-one";
      const like = links[index % links.length]!;
      relate(`owner${index}`, { ...like, kind, from: index, to: index - 1, twoWay: true, identifying: true });
      own.push(
        ...columnsTo(`owner${index}`, index - 1).map(({ name, type }): (typeof own)[number] => [name, type]),
      );
    }

    orm.Entity(`t${index}`)(roots[index]);
    orm.Column("varchar", { nullable: true })(prototype, "name");
    orm.Column("integer", { default: 7 })(embeddeds[index].prototype, "size");
    orm.Column(() => embeddeds[index])(prototype, "inner");
    if (table.versioned) orm.VersionColumn({ type: "integer" })(prototype, "version");
    if (table.inherits) {
      orm.TableInheritance({ column: { type: "varchar", name: "kind" } })(roots[index]);
      const child = named(`T${index}Child`, roots[index]);
      orm.ChildEntity()(child);
      orm.Column("varchar", { nullable: true })(child.prototype, "extra");
      all.push(child);
    }
    if (!ours) return;
    if (isSoft(index)) SoftDelete(table.declaration === "flag" ? { strategy: "DELETED" } : {})(roots[index]);
    if (table.declaration === "restriction") Restriction({ sql: () => "1 = 1" })(roots[index]);
  });
  links.forEach((link, index) => relate(`link${index}`, link));
  return { all, roots, owned };
}
