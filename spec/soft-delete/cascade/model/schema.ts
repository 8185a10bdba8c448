import fc from "fast-check";
import {
  ChildEntity,
  Column,
  Entity,
  JoinColumn,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  TableInheritance,
  Unique,
} from "typeorm";
import { OnSoftDelete, OrphanRemoval, Restriction, SoftDelete } from "../../../../lib";

/** Each row is of one of two kinds: a subclass where its table has them, and else a value in a column. */
export type Kind = 0 | 1;

/** A foreign key from the table `child` to the table `parent`, which may be the same. */
export interface Link {
  readonly name: string;
  readonly child: number;
  readonly parent: number;
  readonly action: "CASCADE" | "RESTRICT" | "KEEP";
  /** `@OrphanRemoval` on the many-to-one. */
  readonly ownsTarget: boolean;
  /** `@OrphanRemoval` on the one-to-many. */
  readonly ownsChildren: boolean;
  readonly constrained: boolean;
  /** Two links may share one, each for its own kind of row. */
  readonly column: string;
  /** It points to a unique column that is not the primary key. */
  readonly byCode?: boolean;
  /** The only kind of row that holds it, and the only one that it points to. */
  readonly from?: Kind;
  readonly to?: Kind;
}

export interface Schema {
  readonly markers: ("TIMESTAMP" | "DELETED" | "ACTIVE")[];
  /** The tables that have subclasses. */
  readonly inheriting: number[];
  /** Every key, primary or foreign, includes the tenant. */
  readonly tenanted: boolean;
  readonly links: Link[];
}

const kinds = fc.constantFrom<Kind | undefined>(undefined, undefined, 0, 1);

export const schemas: fc.Arbitrary<Schema> = fc.integer({ min: 1, max: 4 }).chain((size) => {
  const table = fc.nat(size - 1);
  const end = {
    parent: table,
    action: fc.constantFrom("CASCADE", "CASCADE", "CASCADE", "CASCADE", "RESTRICT", "KEEP"),
    owns: fc.constantFrom("nothing", "nothing", "nothing", "target", "children"),
    to: kinds,
  };
  const key = fc.record({
    ...end,
    child: table,
    constrained: fc.boolean(),
    byCode: fc.constantFrom(false, false, true),
    from: kinds,
    rival: fc.option(fc.record(end), { nil: undefined, freq: 2 }),
  });
  return fc
    .record({
      markers: fc.array(fc.constantFrom("TIMESTAMP", "DELETED", "ACTIVE"), {
        minLength: size,
        maxLength: size,
      }),
      inheriting: fc.subarray([...Array(size).keys()]),
      tenanted: fc.constantFrom(false, false, true),
      keys: fc.array(key, { minLength: size, maxLength: size + 2 }),
    })
    .map(({ keys, ...schema }) => {
      const inherits = (index: number) => schema.inheriting.includes(index);
      const links = keys.flatMap(({ rival, ...own }, index) => {
        // A restriction tells kinds apart only between tables.
        const isShared = rival && (inherits(own.child) || rival.parent !== own.parent);
        const ends = isShared
          ? [own, { ...own, ...rival }].map((each, from) => ({
              ...each,
              from: from as Kind,
              constrained: false,
            }))
          : [{ ...own, from: inherits(own.child) ? own.from : undefined }];
        return ends.map(({ owns, to, ...others }, place) => ({
          ...others,
          name: `link${index}${isShared ? "ab"[place] : ""}`,
          column: `link${index}Id`,
          to: inherits(others.parent) ? to : undefined,
          ownsTarget: owns === "target",
          ownsChildren: owns === "children",
        }));
      });
      return { ...schema, links };
    });
});

/** Rows with several parents and owners, which few random schemas have enough of. */
export const TANGLED: Schema = {
  markers: ["TIMESTAMP", "DELETED", "ACTIVE"],
  inheriting: [],
  tenanted: false,
  links: (
    [
      [1, 0, "CASCADE"],
      [1, 0, "CASCADE", "children"],
      [1, 0, "RESTRICT"],
      [1, 1, "CASCADE"],
      [1, 2, "KEEP", "target"],
      [2, 0, "CASCADE"],
    ] as const
  ).map(([child, parent, action, owns], index) => ({
    name: `link${index}`,
    column: `link${index}Id`,
    child,
    parent,
    action,
    ownsTarget: owns === "target",
    ownsChildren: owns === "children",
    constrained: true,
  })),
};

export const tableName = (table: number) => `node${table}`;

export function entityName({ inheriting }: Schema, table: number, kind: Kind | undefined) {
  return tableName(table) + (kind !== undefined && inheriting.includes(table) ? `kind${kind}` : "");
}

export function entitiesOf(schema: Schema): Function[] {
  const { markers, inheriting, tenanted, links } = schema;
  const entities = new Map<string, Function>();
  const declare = (name: string, Base: any = class {}) =>
    entities.set(name, { [name]: class extends Base {} }[name]!).get(name)!;
  const tenant = tenanted ? ["tenant"] : [];

  markers.forEach((strategy, table) => {
    const entity = declare(tableName(table));
    for (const name of [...tenant, "id"]) PrimaryColumn("integer")(entity.prototype, name);
    for (const name of ["serial", "code", "sort"]) Column("integer")(entity.prototype, name);
    Unique([...tenant, "code"])(entity);
    SoftDelete({ strategy, deletionId: true })(entity);
    Entity(tableName(table))(entity);
    if (!inheriting.includes(table)) return;
    TableInheritance({ column: { type: "varchar", name: "type", length: 20 } })(entity);
    for (const kind of [0, 1] as const) ChildEntity()(declare(entityName(schema, table, kind), entity));
  });

  for (const {
    name,
    column,
    child,
    parent,
    action,
    ownsTarget,
    ownsChildren,
    constrained,
    byCode,
    from,
    to,
  } of links) {
    const [holder, target] = [
      entities.get(entityName(schema, child, from))!,
      entities.get(entityName(schema, parent, to))!,
    ];
    if (!name.endsWith("b"))
      Column("integer", { nullable: true })(entities.get(tableName(child))!.prototype, column);
    ManyToOne(() => target, `${name}Holders`, { createForeignKeyConstraints: constrained })(
      holder.prototype,
      name,
    );
    JoinColumn([
      ...tenant.map((own) => ({ name: own, referencedColumnName: own })),
      { name: column, referencedColumnName: byCode ? "code" : "id" },
    ])(holder.prototype, name);
    OneToMany(() => holder, name)(target.prototype, `${name}Holders`);
    if (from !== undefined && !inheriting.includes(child))
      Restriction({ where: { sort: from } })(target.prototype, `${name}Holders`);
    OnSoftDelete(action)(holder.prototype, name);
    if (ownsTarget) OrphanRemoval()(holder.prototype, name);
    if (ownsChildren) OrphanRemoval()(target.prototype, `${name}Holders`);
  }
  return [...entities.values()];
}
