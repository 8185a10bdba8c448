import type { EntityTarget, ObjectLiteral } from "typeorm";
import { currentScope, inScope } from "../policy/scope";

/** The properties of an entity that can hold a relation. */
type RelationName<Entity> = {
  [Name in keyof Entity & string]-?: NonNullable<Entity[Name]> extends Date | Function
    ? never
    : NonNullable<Entity[Name]> extends object
      ? Name
      : never;
}[keyof Entity & string];

/**
 * Runs `work` with deleted rows shown and writable. Filters and restrictions still apply.
 *
 * @example
 * const everyone = await withDeleted(() => members.find());
 */
export function withDeleted<T>(work: () => T): T;
/**
 * Runs `work` with deleted rows shown only in these relations of the entity. Nest calls for several entities.
 *
 * @example
 * await withDeleted(Order, ["customer"], () => orders.find({ relations: { customer: true } }));
 */
export function withDeleted<Entity extends ObjectLiteral, T>(
  entity: EntityTarget<Entity>,
  relations: readonly (RelationName<Entity> | `${string}.${string}`)[],
  work: () => T,
): T;
export function withDeleted<T>(
  ...args: [() => T] | [EntityTarget<ObjectLiteral>, readonly string[], () => T]
): T {
  if (args.length === 1) return inScope({ deleted: true }, args[0]);
  const [target, paths, work] = args;
  const { deletedIn } = currentScope();
  const before = deletedIn.find((chosen) => chosen.target === target);
  const chosen = { target, paths: [...new Set([...(before?.paths ?? []), ...paths])] };
  return inScope({ deletedIn: [...deletedIn.filter((other) => other !== before), chosen] }, work);
}
