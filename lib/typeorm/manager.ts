// The methods of an EntityManager that do not go through a builder of ours.
import { DeleteResult, InstanceChecker, UpdateResult } from "typeorm";
import type {
  DataSource,
  EntityManager,
  EntityMetadata,
  EntityTarget,
  ObjectLiteral,
  SaveOptions,
} from "typeorm";
import { policies, softRowsOf } from "../policy/policy";
import { nestedTransaction } from "../sql/connection/hooks";
import { sharedRunner } from "./connections";
import type { GivenEntity } from "./save/given-entities";
import { persist } from "./save/persist";
import type { Mode } from "./save/plan";
import { changeWhere, type Action } from "./write/criteria-change";
import { isMigrating } from "./write/migrations";

type Method = (this: EntityManager, ...args: unknown[]) => Promise<unknown>;

const BY_ENTITY: Readonly<Record<string, Mode>> = {
  save: "save",
  remove: "remove",
  softRemove: "soft-remove",
  recover: "recover",
};
const BY_CRITERIA: Readonly<Record<string, Action>> = {
  delete: "remove",
  softDelete: "remove",
  restore: "restore",
};

const prototypes = new WeakMap<object, object>();

/** Repositories and Active Record call these methods of their manager. */
export function installManagers(dataSource: DataSource): void {
  const create = dataSource.createEntityManager.bind(dataSource);
  dataSource.createEntityManager = (runner) => extend(create(runner));
  extend(dataSource.manager);
}

function extend(manager: EntityManager): EntityManager {
  const stock = Object.getPrototypeOf(manager) as Record<string, Method>;
  if (!prototypes.has(stock)) prototypes.set(stock, prototypeOver(stock));
  return Object.setPrototypeOf(manager, prototypes.get(stock)!) as EntityManager;
}

function prototypeOver(stock: Record<string, Method>): object {
  const prototype = Object.create(stock) as object;
  const define = (name: string, value: Method): unknown =>
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });

  define("transaction", function (...args) {
    const runner = this.queryRunner ?? sharedRunner(this.connection);
    return nestedTransaction(runner, () => stock.transaction!.apply(this, args));
  });

  for (const [name, mode] of Object.entries(BY_ENTITY)) {
    define(name, function (...args) {
      const hasTarget = args.length > 1 && isTarget(args[0]);
      const [given, options] = hasTarget ? args.slice(1) : args;
      const items = governedItems(this.connection, hasTarget ? args[0] : undefined, given);
      if (!items) return stock[name]!.apply(this, args);
      return persist(this, mode, items, options as SaveOptions | undefined).then(() => given);
    });
  }

  for (const [name, action] of Object.entries(BY_CRITERIA)) {
    define(name, function (...args) {
      const entity = entityOf(this.connection, args[0]);
      if (!entity || !softRowsOf(entity) || isMigrating()) return stock[name]!.apply(this, args);
      return changeWhere(this, action, entity, args[1]).then(({ affected }) =>
        Object.assign(name === "delete" ? new DeleteResult() : new UpdateResult(), { raw: [], affected }),
      );
    });
  }
  return prototype;
}

function isTarget(value: unknown): boolean {
  return typeof value === "function" || typeof value === "string" || InstanceChecker.isEntitySchema(value);
}

function entityOf(dataSource: DataSource, given: unknown): EntityMetadata | undefined {
  const target = given as EntityTarget<ObjectLiteral>;
  return (
    dataSource.entityMetadatasMap.get(target) ??
    (dataSource.hasMetadata(target) ? dataSource.getMetadata(target) : undefined)
  );
}

/** Undefined if TypeORM should take the call: no entity has a policy, or it has an error to raise. */
function governedItems(dataSource: DataSource, target: unknown, given: unknown): GivenEntity[] | undefined {
  const declared = target === undefined ? undefined : entityOf(dataSource, target);
  if (target !== undefined && !(declared && policies.has(declared))) return undefined;

  const items: GivenEntity[] = [];
  for (const row of (Array.isArray(given) ? given : [given]) as (ObjectLiteral | null)[]) {
    if (typeof row !== "object" || row === null) return undefined;
    const entity = declared ?? entityOf(dataSource, row.constructor);
    if (!entity) return undefined;
    items.push({ entity: entity.findInheritanceMetadata(row), row });
  }
  return items.some(({ entity }) => policies.has(entity)) ? items : undefined;
}
