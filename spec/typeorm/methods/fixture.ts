import {
  BaseEntity,
  Column,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  Tree,
  TreeChildren,
  TreeParent,
} from "typeorm";
import type { DataSource } from "typeorm";
import {
  Filter,
  FilterError,
  Restriction,
  RowDeletedError,
  SoftDelete,
  withFilters,
  withoutRestrictions,
} from "../../../lib";
import { raw } from "../../support/databases";
import type { TestDatabase } from "../../support/databases";
import { MARKERS } from "../../support/markers";
import { storedRows } from "../../support/rows";

export const HIDDEN = 3;

/** One way of hiding thing 3. */
interface Hiding {
  declare(target: Function, db: TestDatabase): void;
  /** Undefined if the entity has no marker, so that its deletes are physical. */
  readonly marker?: { readonly column: string; isDeleted(stored: unknown): boolean };
  /** What a write to the hidden row throws. */
  readonly error: typeof RowDeletedError | typeof FilterError;
  /** The scope of the caller under test. */
  within<T>(work: () => T): T;
}

const tenant = Filter("owner", { where: ({ id }) => ({ owner: id }), required: true });
const asOwner = <T>(work: () => T) => withFilters({ owner: { id: 1 } }, work);
const anywhere = <T>(work: () => T) => work();
const softly = (decorate: ClassDecorator) => (target: Function) =>
  [decorate, SoftDelete()].forEach((each) => each(target));

export const HIDINGS: Record<string, Hiding> = {
  ...Object.fromEntries(
    Object.entries(MARKERS).map(([name, marker]) => [
      `marker: ${name}`,
      { declare: marker.declare, marker, error: RowDeletedError, within: anywhere },
    ]),
  ),
  "required filter": {
    declare: softly(tenant),
    marker: MARKERS.timestamp,
    error: FilterError,
    within: asOwner,
  },
  "required filter, no marker": { declare: (target) => tenant(target), error: FilterError, within: asOwner },
  "required SQL filter": {
    declare: softly(
      Filter("owner", { sql: (alias) => `${alias}.owner <= :id OR ${alias}.owner IS NULL`, required: true }),
    ),
    marker: MARKERS.timestamp,
    error: FilterError,
    within: asOwner,
  },
  restriction: {
    declare: softly(Restriction({ where: { owner: 1 } })),
    marker: MARKERS.timestamp,
    error: FilterError,
    within: anywhere,
  },
};

/** A box of three things: 1 is the root of 2 and 3, and 3 is hidden. */
export class Fixture {
  readonly Thing: any;
  readonly Box: any;
  readonly table: string;
  ds!: DataSource;
  private seeded!: Record<string, unknown>[];

  constructor(
    readonly hiding: Hiding,
    index: number,
    db: TestDatabase,
  ) {
    this.table = `thing_${index}`;

    @Entity(this.table)
    @Tree("materialized-path")
    class Thing extends BaseEntity {
      @PrimaryColumn("integer") id!: number;
      @Column("integer", { default: 0 }) size!: number;
      @Column("integer", { default: 1 }) owner!: number;
      @TreeParent() parent!: Thing | null;
      @TreeChildren() children!: Thing[];
      @ManyToOne(() => Box, (box) => box.things) box!: unknown;
    }

    @Entity(`box_${index}`)
    class Box {
      @PrimaryColumn("integer") id!: number;
      @OneToMany(() => Thing, (thing) => thing.box) things!: Thing[];
    }

    for (const target of [Thing, Box])
      Object.defineProperty(target, "name", { value: `${target.name}${index}` });
    hiding.declare(Thing, db);
    [this.Thing, this.Box] = [Thing, Box];
  }

  async seed(ds: DataSource) {
    this.ds = ds;
    await ds.manager.insert(this.Box, [{ id: 1 }, { id: 2 }]);
    await this.reset();
  }

  async reset() {
    const { ds, Thing, table } = this;
    await raw(ds, `DELETE FROM "${table}" WHERE "id" > 1`);
    await raw(ds, `DELETE FROM "${table}"`);
    const thing = (id: number) => ({
      id,
      size: 10 ** (id - 1),
      owner: id === HIDDEN ? 2 : 1,
      box: { id: 1 },
      parent: id === 1 ? null : { id: 1 },
      mpath: id === 1 ? "1." : `1.${id}.`,
    });
    await withFilters({ owner: false }, () =>
      withoutRestrictions(() => ds.manager.insert(Thing, [1, 2, 3].map(thing))),
    );
    if (this.hiding.error === RowDeletedError) await ds.manager.delete(Thing, HIDDEN);
    this.seeded = await storedRows(ds, table);
  }

  /** How the stored rows differ from the seeded ones, by id. */
  async changes(): Promise<Record<number, string>> {
    const { marker } = this.hiding;
    const rows = await storedRows(this.ds, this.table);
    const changes: Record<number, string> = {};
    for (const { id } of [...this.seeded, ...rows] as { id: number }[]) {
      const [before, after] = [this.seeded, rows].map((list) => list.find((row) => row.id === id));
      if (!after) changes[id] = marker ? "lost" : "deleted";
      else if (!before) changes[id] = "inserted";
      else if (marker && marker.isDeleted(after[marker.column]) !== marker.isDeleted(before[marker.column])) {
        changes[id] = marker.isDeleted(after[marker.column]) ? "deleted" : "restored";
      } else if (JSON.stringify(before) !== JSON.stringify(after)) changes[id] = "updated";
    }
    return changes;
  }
}
