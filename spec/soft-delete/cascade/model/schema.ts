import fc from "fast-check";
import { Column, Entity, JoinColumn, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import { OnSoftDelete, OrphanRemoval, SoftDelete } from "../../../../lib";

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
}

export interface Schema {
  readonly markers: ("TIMESTAMP" | "DELETED" | "ACTIVE")[];
  readonly links: Link[];
}

export const schemas: fc.Arbitrary<Schema> = fc.integer({ min: 1, max: 4 }).chain((size) => {
  const table = fc.nat(size - 1);
  const link = fc.record({
    child: table,
    parent: table,
    action: fc.constantFrom("CASCADE", "CASCADE", "CASCADE", "CASCADE", "RESTRICT", "KEEP"),
    owns: fc.constantFrom("nothing", "nothing", "nothing", "target", "children"),
    constrained: fc.boolean(),
  });
  return fc.record({
    markers: fc.array(fc.constantFrom("TIMESTAMP", "DELETED", "ACTIVE"), {
      minLength: size,
      maxLength: size,
    }),
    links: fc.array(link, { minLength: size, maxLength: size + 3 }).map((links) =>
      links.map(({ owns, ...others }, index) => ({
        ...others,
        name: `link${index}`,
        ownsTarget: owns === "target",
        ownsChildren: owns === "children",
      })),
    ),
  });
});

/** Rows with several parents and owners, which few random schemas have enough of. */
export const TANGLED: Schema = {
  markers: ["TIMESTAMP", "DELETED", "ACTIVE"],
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
    child,
    parent,
    action,
    ownsTarget: owns === "target",
    ownsChildren: owns === "children",
    constrained: true,
  })),
};

export const tableName = (table: number) => `node${table}`;

export function entitiesOf({ markers, links }: Schema): Function[] {
  const entities = markers.map((strategy, table) => {
    const entity = { [tableName(table)]: class {} }[tableName(table)]!;
    PrimaryColumn("integer")(entity.prototype, "id");
    SoftDelete({ strategy, deletionId: true })(entity);
    Entity(tableName(table))(entity);
    return entity;
  });
  for (const { name, child, parent, action, ownsTarget, ownsChildren, constrained } of links) {
    const [holder, target] = [entities[child]!, entities[parent]!];
    Column("integer", { nullable: true })(holder.prototype, `${name}Id`);
    ManyToOne(() => target, `${name}Holders`, { createForeignKeyConstraints: constrained })(
      holder.prototype,
      name,
    );
    JoinColumn({ name: `${name}Id` })(holder.prototype, name);
    OneToMany(() => holder, name)(target.prototype, `${name}Holders`);
    OnSoftDelete(action)(holder.prototype, name);
    if (ownsTarget) OrphanRemoval()(holder.prototype, name);
    if (ownsChildren) OrphanRemoval()(target.prototype, `${name}Holders`);
  }
  return entities;
}
