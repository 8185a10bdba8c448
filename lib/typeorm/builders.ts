// Stacks our subclasses on TypeORM's builders, for one DataSource.
import {
  DeleteQueryBuilder,
  InsertQueryBuilder,
  RelationQueryBuilder,
  SelectQueryBuilder,
  UpdateQueryBuilder,
} from "typeorm";
import type { DataSource } from "typeorm";
import { SoftDeleteQueryBuilder } from "typeorm/query-builder/SoftDeleteQueryBuilder";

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

/** The methods by which TypeORM turns one kind of builder into a stock builder of another kind. */
const CONVERSIONS = {
  select: "Select",
  insert: "Insert",
  update: "Update",
  delete: "Delete",
  softDelete: "SoftDelete",
  restore: "SoftDelete",
  relation: "Relation",
} as const satisfies Record<string, keyof BuilderClasses>;

type Conversion = (this: object, ...args: unknown[]) => object;

/** Stacks the layers, the first nearest to TypeORM, so that every builder derived from ours is ours too. */
export function composeBuilders(layers: readonly BuilderLayer[]): BuilderClasses {
  const layered = layers.reduce<BuilderClasses>((below, layer) => ({ ...below, ...layer(below) }), STOCK);
  const classes = Object.fromEntries(
    Object.entries(layered).map(([kind, Below]) => [kind, class extends (Below as new () => object) {}]),
  ) as unknown as BuilderClasses;

  for (const { prototype } of Object.values(classes) as BuilderClass<object>[]) {
    const methods = prototype as unknown as Record<string, Conversion>;
    for (const [method, kind] of Object.entries(CONVERSIONS)) {
      const convert = methods[method] as Conversion;
      const target = classes[kind].prototype;
      methods[method] = function (...args) {
        const converted = convert.apply(this, args);
        return converted === this ? this : (Object.setPrototypeOf(converted, target) as object);
      };
    }
  }
  return classes;
}

export function installBuilders(dataSource: DataSource, classes: BuilderClasses): void {
  const { prototype } = classes.Select;
  onNewBuilder(dataSource, (builder) => Object.setPrototypeOf(builder, prototype) as object);
}

/**
 * Passes every new builder through `adapt`, which may see one twice. That outlasts an assignment to the method:
 * typeorm-transactional replaces it with one that calls TypeORM's own, and no row would be hidden any more.
 */
export function onNewBuilder(dataSource: DataSource, adapt: (builder: object) => object): void {
  const installed = adapters.get(dataSource);
  if (installed) return void installed.push(adapt);
  const steps = [adapt];
  adapters.set(dataSource, steps);

  type Create = (this: DataSource, ...args: unknown[]) => object;
  const wrap =
    (create: Create): Create =>
    (...args) =>
      steps.reduce((builder, step) => step(builder), create.apply(dataSource, args));
  let current = wrap(Reflect.get(dataSource, "createQueryBuilder") as Create);
  Object.defineProperty(dataSource, "createQueryBuilder", {
    configurable: true,
    get: () => current,
    set: (create: Create) => void (current = wrap(create)),
  });
}

const adapters = new WeakMap<DataSource, ((builder: object) => object)[]>();
