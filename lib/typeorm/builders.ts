// Stacks our subclasses on TypeORM's builders, for one DataSource.
import {
  DeleteQueryBuilder,
  InsertQueryBuilder,
  QueryBuilder,
  RelationQueryBuilder,
  SelectQueryBuilder,
  UpdateQueryBuilder,
} from "typeorm";
import type { DataSource } from "typeorm";
import { SoftDeleteQueryBuilder } from "typeorm/query-builder/SoftDeleteQueryBuilder";
import { currentScope } from "../policy/scope";
import { setState, stateOf, type Builder } from "./builder-state";
import { missingInternals } from "./internals";

/* eslint-disable @typescript-eslint/no-explicit-any */

type BuilderClass<Builder> = (new (...args: any[]) => Builder) & { readonly prototype: Builder };

export interface BuilderClasses {
  readonly Select: BuilderClass<SelectQueryBuilder<any>>;
  readonly Insert: BuilderClass<InsertQueryBuilder<any>>;
  readonly Update: BuilderClass<UpdateQueryBuilder<any>>;
  readonly Delete: BuilderClass<DeleteQueryBuilder<any>>;
  readonly SoftDelete: BuilderClass<SoftDeleteQueryBuilder<any>>;
  readonly Relation: BuilderClass<RelationQueryBuilder<any>>;
}

/* eslint-enable @typescript-eslint/no-explicit-any */

const STOCK: BuilderClasses = {
  Select: SelectQueryBuilder,
  Insert: InsertQueryBuilder,
  Update: UpdateQueryBuilder,
  Delete: DeleteQueryBuilder,
  SoftDelete: SoftDeleteQueryBuilder,
  Relation: RelationQueryBuilder,
};

/**
 * A feature's subclasses of the builders below it. They must have no constructor and no initialised field: a builder
 * that TypeORM made becomes one of ours by a change of prototype.
 */
export type BuilderLayer = (below: BuilderClasses) => Partial<BuilderClasses>;

/** For the prototype of a builder of TypeORM's, or of an application's subclass of one, ours over it. */
export type BuilderPrototypes = (stock: object) => object;

/** Stacks the layers, the first nearest to TypeORM. */
export function composeBuilders(layers: readonly BuilderLayer[]): BuilderPrototypes {
  const known = new WeakMap<object, object>();
  const over = (stock: object): object => {
    const kind = (Object.keys(STOCK) as (keyof BuilderClasses)[]).find(
      (name) => stock === STOCK[name].prototype || stock instanceof STOCK[name],
    );
    if (!kind) return stock;
    const bases: BuilderClasses = { ...STOCK, [kind]: stock.constructor };
    const { prototype } = layers.reduce((below, layer) => ({ ...below, ...layer(below) }), bases)[kind];
    // Hides the hook from the builders that are born as ours, such as clones.
    return Object.defineProperty(prototype, HOOKED, { writable: true });
  };
  return (stock) => {
    let ours = known.get(stock);
    if (!ours) known.set(stock, (ours = over(stock)));
    return ours;
  };
}

/** The last property that TypeORM's constructor assigns. */
const HOOKED = "expressionMap";

const installed = new WeakMap<DataSource, BuilderPrototypes>();
let isHooked = false;

/** Makes every builder of the DataSource one of ours, whoever constructs it. */
export function installBuilders(dataSource: DataSource, prototypes: BuilderPrototypes): void {
  if (!isHooked) hookConstructor(selectFieldsOf(dataSource));
  isHooked = true;
  installed.set(dataSource, prototypes);
  if (Object.getPrototypeOf(new SelectQueryBuilder(dataSource)) === SelectQueryBuilder.prototype)
    throw missingInternals([`assignment to QueryBuilder.${HOOKED}`]);
}

/** The properties that the constructor of a select builder adds to those of every builder, without values. */
function selectFieldsOf(dataSource: DataSource): object {
  const common = new DeleteQueryBuilder(dataSource);
  const names = Object.keys(new SelectQueryBuilder(dataSource)).filter(
    (name) => !Object.hasOwn(common, name),
  );
  return Object.fromEntries(names.map((name) => [name, undefined]));
}

/**
 * Our one change to a prototype of TypeORM's. Libraries make builders with `new`, and the constructor shows the new
 * builder to nothing that belongs to the DataSource. For any other DataSource the hook only makes the assignment.
 */
function hookConstructor(selectFields: object): void {
  // Another copy of this package may have been first.
  const earlier = Object.getOwnPropertyDescriptor(QueryBuilder.prototype, HOOKED);
  Object.defineProperty(QueryBuilder.prototype, HOOKED, {
    configurable: true,
    set(this: Builder, value: Builder["expressionMap"]) {
      const prototypes = installed.get(this.connection);
      if (!prototypes && earlier?.set) return earlier.set.call(this, value);
      Object.defineProperty(this, HOOKED, { value, writable: true, enumerable: true, configurable: true });
      if (!prototypes) return;

      // V8 gives an object a shape of its own, and so slows all that touches it, if it gains a property after a change
      // of prototype. So it first gets those that the rest of its constructor is about to assign.
      if (this instanceof SelectQueryBuilder) Object.assign(this, selectFields);
      Object.setPrototypeOf(this, prototypes(Object.getPrototypeOf(this) as object));

      const origin = currentScope();
      if (origin.filters.size > 0 && !stateOf(this)) setState(this, { origin });
    },
  });
}
