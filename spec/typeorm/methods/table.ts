import { expect } from "chai";
import { EntityNotFoundError, In, MoreThan } from "typeorm";
import { withDeleted, withFilters, withoutRestrictions } from "../../../lib";
import { idsOf, refusal } from "../../support/rows";
import { HIDDEN } from "./fixture";
import type { Fixture } from "./fixture";

/** Calls the method under test, on whichever receiver is being checked. */
export type Call = (...args: any[]) => any;

export interface Check {
  run(call: Call, fixture: Fixture): Promise<unknown>;
  /** What `run` gives, for a read. */
  readonly gives?: unknown;
  /** For a write: how the stored rows change, by id. */
  readonly changes?: Record<number, string>;
  readonly needsMarker?: boolean;
}

const ALL = { id: In([1, 2, 3]) };
const NOT_ROOT = { id: MoreThan(1) };

const reads = (gives: unknown, run: Check["run"]): Check => ({ run, gives });
const writes = (changes: Check["changes"], run: Check["run"]): Check => ({ run, changes });
const softly = (check: Check): Check => ({ ...check, needsMarker: true });
const affecting = async (count: number, result: Promise<{ affected?: number }>) =>
  expect((await result).affected).to.equal(count);
const thing = ({ Thing }: Fixture, id: number, values = {}) => Object.assign(new Thing(), { id }, values);

const list = (...args: unknown[]) => reads([1, 2], async (call) => idsOf(await call(...args)));
const page = (...args: unknown[]) =>
  reads([[1, 2], 2], (call) => call(...args).then(([rows, count]: any) => [idsOf(rows), count]));
const one = (argument: (id: number) => unknown) =>
  reads([2, null], async (call) => [(await call(argument(2))).id, (await call(argument(HIDDEN))) ?? null]);
const oneOrFail = (argument: (id: number) => unknown) =>
  reads(
    2,
    async (call) =>
      (await refusal(EntityNotFoundError, call(argument(HIDDEN)))) && (await call(argument(2))).id,
  );
const exists = (argument: (id: number) => unknown) =>
  reads([true, false], async (call) => [await call(argument(2)), await call(argument(HIDDEN))]);
const byOptions = (id: number) => ({ where: { id } });
const byWhere = (id: number) => ({ id });

const deletes = writes({ 2: "deleted" }, (call) => affecting(1, call(NOT_ROOT)));
const removes = writes({ 2: "deleted" }, (call, fixture) =>
  call([thing(fixture, 2), thing(fixture, HIDDEN)]),
);
const steps = writes({ 1: "updated", 2: "updated" }, (call) => affecting(2, call(ALL, "size", 1)));

/** Thing 2 is deleted, and so is the other owner's thing 3. A restore brings back thing 2, and never thing 3. */
const restores = (restore: (call: Call, fixture: Fixture, ids: number[]) => Promise<unknown>) =>
  softly(
    writes({}, async (call, fixture) => {
      const { ds, Thing, hiding } = fixture;
      const byFilter = hiding.error.name === "FilterError";
      const lifted = (work: () => Promise<unknown>) =>
        withFilters({ owner: false }, () => withoutRestrictions(work));
      await lifted(() => ds.manager.delete(Thing, [2, HIDDEN]));
      await restore(call, fixture, byFilter ? [2, HIDDEN] : [2]);
      expect(await fixture.changes()).to.eql(byFilter ? { [HIDDEN]: "deleted" } : {});
      if (byFilter) await lifted(() => ds.manager.restore(Thing, HIDDEN));
    }),
  );

/** EntityManager, Repository and Active Record share these, apart from the first argument. */
export const ENTITY_METHODS: Record<string, Check> = {
  find: list(),
  findBy: list(ALL),
  findByIds: list([1, 2, 3]),
  findAndCount: page({ take: 2 }),
  findAndCountBy: page(ALL),
  findOne: one(byOptions),
  findOneBy: one(byWhere),
  findOneById: one((id) => id),
  findOneOrFail: oneOrFail(byOptions),
  findOneByOrFail: oneOrFail(byWhere),
  preload: one(byWhere),
  exist: exists(byOptions),
  exists: exists(byOptions),
  existsBy: exists(byWhere),
  count: reads(2, (call) => call()),
  countBy: reads(2, (call) => call(ALL)),
  sum: reads(11, (call) => call("size")),
  average: reads(5.5, (call) => call("size")),
  maximum: reads(10, (call) => call("size")),
  minimum: reads(null, (call) => call("size", { id: HIDDEN })),
  createQueryBuilder: reads([1, 2], async (call) => idsOf(await call("t").getMany())),

  insert: writes({ 4: "inserted" }, (call) => call({ id: 4 })),
  save: writes({ 2: "updated", 4: "inserted" }, async (call, fixture) => {
    await refusal(fixture.hiding.error, call(thing(fixture, HIDDEN, { size: 7, owner: 1 })));
    await call([thing(fixture, 2, { size: 7 }), thing(fixture, 4)]);
  }),
  upsert: writes({ 2: "updated", 4: "inserted" }, async (call, { hiding }) => {
    await refusal(hiding.error, call({ id: HIDDEN, size: 7, owner: 1 }, ["id"]));
    await call(
      [
        { id: 2, size: 7 },
        { id: 4, size: 7 },
      ],
      ["id"],
    );
  }),
  update: writes({ 2: "updated" }, (call) => affecting(1, call(NOT_ROOT, { size: 7 }))),
  updateAll: writes({ 1: "updated", 2: "updated" }, (call) => affecting(2, call({ size: 7 }))),
  increment: steps,
  decrement: steps,
  delete: deletes,
  softDelete: softly(deletes),
  deleteAll: softly(writes({ 1: "deleted", 2: "deleted" }, (call) => affecting(2, call()))),
  remove: removes,
  softRemove: softly(removes),
  restore: restores((call, _, ids) => affecting(1, call(ids))),
  recover: restores((call, fixture, ids) => call(ids.map((id) => thing(fixture, id)))),
};

/** Of an Active Record entity. `call` takes the entity. */
export const INSTANCE_METHODS: Record<string, Check> = {
  save: writes({ 2: "updated" }, async (call, fixture) => {
    await refusal(fixture.hiding.error, call(thing(fixture, HIDDEN, { size: 7 })));
    await call(thing(fixture, 2, { size: 7 }));
  }),
  remove: writes({ 2: "deleted" }, (call, fixture) =>
    Promise.all([2, HIDDEN].map((id) => call(thing(fixture, id)))),
  ),
  softRemove: softly(
    writes({ 2: "deleted" }, (call, fixture) =>
      Promise.all([2, HIDDEN].map((id) => call(thing(fixture, id)))),
    ),
  ),
  recover: restores((call, fixture, ids) => Promise.all(ids.map((id) => call(thing(fixture, id))))),
  reload: reads(10, async (call, fixture) => {
    await refusal(EntityNotFoundError, call(thing(fixture, HIDDEN)));
    const visible = thing(fixture, 2);
    return call(visible).then(() => visible.size);
  }),
};

const family = (root: any) => [root.id, idsOf(root.children)];
const related = (gives: unknown, from: number, view = (result: any) => result) =>
  reads(gives, async (call, fixture) => view(await call(thing(fixture, from))));
const relatives = (gives: number[], from: number) =>
  reads(gives, async (call, fixture) => idsOf(await call("t", "closure", thing(fixture, from)).getMany()));

export const TREE_METHODS: Record<string, Check> = {
  findRoots: reads([1], async (call) => idsOf(await call())),
  findTrees: reads([[1, [2]]], async (call) => (await call()).map(family)),
  findDescendants: related([1, 2], 1, idsOf),
  findDescendantsTree: related([1, [2]], 1, family),
  countDescendants: related(2, 1),
  createDescendantsQueryBuilder: relatives([1, 2], 1),
  findAncestors: related([], HIDDEN, idsOf),
  findAncestorsTree: related(undefined, HIDDEN, (row) => row.parent),
  countAncestors: related(0, HIDDEN),
  createAncestorsQueryBuilder: relatives([], HIDDEN),
};

const things = ({ ds, Thing }: Fixture) => ds.createQueryBuilder(Thing, "t");
const only = (fixture: Fixture, id: number) => things(fixture).where("t.id = :id", { id });
const boxes = ({ ds, Box }: Fixture) => ds.createQueryBuilder(Box, "b").where("b.id = 1");
const rawIds = async (builder: any) => idsOf(await builder.select("t.id", "id").getRawMany());
const joins = reads([1, 2], (call, fixture) => rawIds(call(boxes(fixture), "b.things", "t")));
const mapsMany = reads([1, 2], async (call, fixture) =>
  idsOf((await call(boxes(fixture), "b.found", fixture.Thing, "t", "1 = 1").getOne()).found),
);
const mapsOne = reads(
  2,
  async (call, fixture) =>
    (await call(boxes(fixture), "b.found", "b.things", "t").orderBy("t.id", "DESC").getOne()).found.id,
);
const existing = reads([1, 0], (call, fixture) =>
  Promise.all(
    [2, HIDDEN].map((id) =>
      call(
        fixture.ds.createQueryBuilder(fixture.Box, "b"),
        only(fixture, id).andWhere("t.box = b.id"),
      ).getCount(),
    ),
  ),
);

/** `call` takes the builder. */
export const SELECT_METHODS: Record<string, Check> = {
  getMany: reads([1, 2], async (call, fixture) => idsOf(await call(things(fixture)))),
  getManyAndCount: reads([[1, 2], 2], (call, fixture) =>
    call(things(fixture).take(2)).then(([rows, count]: any) => [idsOf(rows), count]),
  ),
  getOne: reads(null, (call, fixture) => call(only(fixture, HIDDEN))),
  getOneOrFail: reads(true, async (call, fixture) =>
    Boolean(await refusal(EntityNotFoundError, call(only(fixture, HIDDEN)))),
  ),
  getRawOne: reads(undefined, (call, fixture) => call(only(fixture, HIDDEN))),
  getRawMany: reads([1, 2], async (call, fixture) => idsOf(await call(things(fixture).select("t.id", "id")))),
  getRawAndEntities: reads([2, 2], (call, fixture) =>
    call(things(fixture)).then(({ raw, entities }: any) => [raw.length, entities.length]),
  ),
  getCount: reads(2, (call, fixture) => call(things(fixture))),
  getExists: reads([true, false], (call, fixture) =>
    Promise.all([2, HIDDEN].map((id) => call(only(fixture, id)))),
  ),
  execute: reads([1, 2], async (call, fixture) => idsOf(await call(things(fixture).select("t.id", "id")))),
  getQueryAndParameters: reads([1, 2], async (call, fixture) =>
    idsOf(await fixture.ds.query(...(call(things(fixture).select("t.id", "id")) as [string, unknown[]]))),
  ),
  from: reads([1, 2], (call, { ds, Thing }) => rawIds(call(ds.createQueryBuilder(), Thing, "t"))),
  addFrom: reads([1, 2], (call, fixture) => rawIds(call(boxes(fixture), fixture.Thing, "t"))),
  subQuery: reads([1, 2], async (call, fixture) => {
    const inner = call(things(fixture)).select("t.id", "id").from(fixture.Thing, "t").getQuery();
    return idsOf(await fixture.ds.createQueryBuilder().select("id").from(inner, "sub").getRawMany());
  }),
  addCommonTableExpression: reads([1, 2], async (call, fixture) =>
    idsOf(
      await call(fixture.ds.createQueryBuilder(), things(fixture).select("t.id", "id"), "cte")
        .select("id")
        .from("cte", "cte")
        .getRawMany(),
    ),
  ),
  clone: reads([1, 2], (call, fixture) => rawIds(call(things(fixture)))),
  whereExists: existing,
  andWhereExists: existing,
  orWhereExists: existing,
  innerJoin: joins,
  leftJoin: joins,
  innerJoinAndSelect: joins,
  leftJoinAndSelect: joins,
  innerJoinAndMapMany: mapsMany,
  leftJoinAndMapMany: mapsMany,
  innerJoinAndMapOne: mapsOne,
  leftJoinAndMapOne: mapsOne,
  loadAllRelationIds: reads([1, 2], async (call, fixture) =>
    (await call(boxes(fixture)).getOne()).things.sort(),
  ),
  loadRelationIdAndMap: reads([1, 2], async (call, fixture) =>
    (await call(boxes(fixture), "b.ids", "b.things").getOne()).ids.sort(),
  ),
  loadRelationCountAndMap: reads(
    2,
    async (call, fixture) => (await call(boxes(fixture), "b.count", "b.things").getOne()).count,
  ),
  withDeleted: reads(true, async (call, fixture) => {
    const shown = fixture.hiding.error.name === "FilterError" ? 2 : 3;
    return (
      (await call(things(fixture)).getCount()) === shown &&
      (await withDeleted(() => things(fixture).getCount())) === shown
    );
  }),
  stream: reads([1, 2], async (call, fixture) =>
    idsOf(await (await call(things(fixture).select("t.id", "id"))).toArray()),
  ),

  insert: writes({ 2: "updated" }, async (call, fixture) => {
    const upsert = (id: number) =>
      call(things(fixture)).values({ id, size: 7 }).orUpdate(["size"], ["id"]).execute();
    await refusal(fixture.hiding.error, upsert(HIDDEN));
    await upsert(2);
  }),
  update: writes({ 2: "updated" }, (call, fixture) =>
    affecting(1, call(things(fixture)).set({ size: 7 }).where("id = 3 OR id = 2").execute()),
  ),
  delete: writes({ 2: "deleted" }, (call, fixture) =>
    affecting(1, call(things(fixture)).where("id = 3").orWhere("id = 2").execute()),
  ),
  softDelete: softly(
    writes({ 2: "deleted" }, (call, fixture) =>
      affecting(
        1,
        call(things(fixture))
          .whereEntity([thing(fixture, 2), thing(fixture, HIDDEN)])
          .execute(),
      ),
    ),
  ),
  restore: restores((call, fixture, ids) => affecting(1, call(things(fixture)).whereInIds(ids).execute())),
};

const contents = ({ ds, Box }: Fixture, box: number) =>
  ds.createQueryBuilder().relation(Box, "things").of(box);
const relationOf = ({ ds, Thing }: Fixture, name: string, ids: unknown) =>
  ds.createQueryBuilder().relation(Thing, name).of(ids);

export const RELATION_METHODS: Record<string, Check> = {
  loadMany: reads([1, 2], async (call, fixture) => idsOf(await call(contents(fixture, 1)))),
  loadOne: reads(2, async (call, fixture) => (await call(relationOf(fixture, "children", 1))).id),
  set: writes({ 2: "updated" }, (call, fixture) => call(relationOf(fixture, "box", [2, HIDDEN]), 2)),
  add: writes({ 2: "updated" }, (call, fixture) => call(contents(fixture, 2), [2, HIDDEN])),
  remove: writes({ 2: "updated" }, (call, fixture) => call(contents(fixture, 1), [2, HIDDEN])),
  addAndRemove: writes({ 2: "updated" }, (call, fixture) => call(contents(fixture, 1), [], [2, HIDDEN])),
};

const words = (text: string) => text.trim().split(/\s+/);

/** By design these go around soft delete and filters. */
export const BYPASSES = words("query sql clear");

/** These touch no row by themselves: they make objects, or add a clause to a statement that is checked above. */
export const NO_ROWS = words(`
  create merge hasId getId extend transaction release useDataSource withRepository
  getRepository getTreeRepository getMongoRepository getCustomRepository
  registerQueryBuilderClass createQueryBuilder getQuery getSql printSql getParameters hasParameter setParameter setParameters setNativeParameters
  comment disableEscaping escape setQueryRunner callListeners useTransaction hasRelation relation of
  select addSelect distinct distinctOn fromDummy setFindOptions concatRelationMetadata maxExecutionTime timeTravelQuery
  where andWhere orWhere whereInIds andWhereInIds orWhereInIds whereEntity having andHaving orHaving groupBy addGroupBy
  orderBy addOrderBy limit offset take skip useIndex setLock setOnLocked cache setOption
  into values valuesFromSelect set output returning updateEntity orIgnore orUpdate onConflict
`);
