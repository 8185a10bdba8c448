import { expect } from "chai";
import { BaseEntity } from "typeorm";
import { describeEachDatabase } from "../../support/databases";
import { Fixture, HIDINGS } from "./fixture";
import { publicMethods } from "./public-methods";
import {
  BYPASSES,
  ENTITY_METHODS,
  INSTANCE_METHODS,
  NO_ROWS,
  RELATION_METHODS,
  SELECT_METHODS,
  TREE_METHODS,
} from "./table";
import type { Check } from "./table";

interface Receiver {
  readonly checks: Record<string, Check>;
  readonly methods: readonly string[];
  call(fixture: Fixture, method: string, args: any[]): unknown;
}

const onFirstArgument: Receiver["call"] = (_, method, [receiver, ...args]) => receiver[method](...args);
const activeRecord = publicMethods("repository/BaseEntity");
const builders = ["", "Select", "Insert", "Update", "Delete", "SoftDelete"].flatMap((kind) =>
  publicMethods(`query-builder/${kind}QueryBuilder`),
);

const RECEIVERS: Record<string, Receiver> = {
  EntityManager: {
    checks: ENTITY_METHODS,
    methods: publicMethods("entity-manager/EntityManager"),
    call: ({ ds, Thing }, method, args) => (ds.manager as any)[method](Thing, ...args),
  },
  Repository: {
    checks: ENTITY_METHODS,
    methods: publicMethods("repository/Repository"),
    call: ({ ds, Thing }, method, args) => (ds.getRepository(Thing) as any)[method](...args),
  },
  TreeRepository: {
    checks: TREE_METHODS,
    methods: publicMethods("repository/TreeRepository"),
    call: ({ ds, Thing }, method, args) => (ds.getTreeRepository(Thing) as any)[method](...args),
  },
  BaseEntity: {
    checks: ENTITY_METHODS,
    methods: activeRecord.filter((method) => method in BaseEntity),
    call: ({ Thing }, method, args) => Thing[method](...args),
  },
  "a BaseEntity": {
    checks: INSTANCE_METHODS,
    methods: activeRecord.filter((method) => method in BaseEntity.prototype),
    call: onFirstArgument,
  },
  "query builders": { checks: SELECT_METHODS, methods: [...new Set(builders)], call: onFirstArgument },
  RelationQueryBuilder: {
    checks: RELATION_METHODS,
    methods: publicMethods("query-builder/RelationQueryBuilder"),
    call: onFirstArgument,
  },
};

describe("TypeORM's public methods", () => {
  for (const [name, { checks, methods }] of Object.entries(RECEIVERS)) {
    it(`${name}: each is checked, or is known to touch no row or to be a bypass`, () => {
      expect(methods.filter((method) => method in checks)).not.to.be.empty;
      expect(
        methods.filter(
          (method) => !(method in checks) && !NO_ROWS.includes(method) && !BYPASSES.includes(method),
        ),
      ).to.eql([]);
    });
  }
});

describeEachDatabase("TypeORM's public methods keep off a hidden row", (db) => {
  const fixtures = Object.entries(HIDINGS).map(([name, hiding], index) => ({
    name,
    fixture: new Fixture(hiding, index, db),
  }));

  before(async () => {
    const ds = await db.open({ entities: fixtures.flatMap(({ fixture }) => [fixture.Thing, fixture.Box]) });
    for (const { fixture } of fixtures) await fixture.seed(ds);
  });

  for (const { name, fixture } of fixtures) {
    for (const [title, receiver] of Object.entries(RECEIVERS)) {
      it(`${title}, ${name}`, async () => {
        const failures: string[] = [];
        for (const method of receiver.methods) {
          const check = receiver.checks[method];
          // TypeORM cannot stream from SQLite.
          if (!check || (check.needsMarker && !fixture.hiding.marker) || (method === "stream" && db.isSqlite))
            continue;
          try {
            const result = await fixture.hiding.within(() =>
              check.run((...args) => receiver.call(fixture, method, args), fixture),
            );
            if (check.changes) expect(await fixture.changes()).to.eql(check.changes);
            else expect(result).to.eql(check.gives);
          } catch (error) {
            failures.push(`${method}: ${(error as Error).message}`);
          }
          if (check.changes) await fixture.reset();
        }
        expect(failures).to.eql([]);
      });
    }
  }
});
