import type { FindOptionsWhere, ObjectLiteral } from "typeorm";
import { declareNote, type Declaration } from "../typeorm";

/**
 * Add your filters here to have their names and parameters checked.
 *
 * @example
 * declare module "typeorm-keepsake" {
 *   interface Filters {
 *     tenant: { id: number };
 *   }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Filters {}

/** The name of a filter: a key of `Filters`, or any text while that declares none. */
export type FilterName = [keyof Filters] extends [never] ? string : keyof Filters;
/** The parameters that `Filters` declares for a filter. */
export type FilterParameters<Name> = Name extends keyof Filters ? Filters[Name] : ObjectLiteral;

/** TypeORM's find conditions. A row has to meet one of a list. */
type Where<Entity> = FindOptionsWhere<Entity> | FindOptionsWhere<Entity>[];

/** The rows to keep: TypeORM's find conditions, or SQL on `alias` with `:name` parameters. */
export type Condition<Parameters = ObjectLiteral, Entity = ObjectLiteral> =
  | { readonly where: Where<Entity> | ((parameters: Parameters) => Where<Entity>); readonly sql?: never }
  | { readonly sql: (alias: string) => string; readonly where?: never };

/** The condition of a filter, when it is on, and what it asks of writes. */
export type FilterOptions<Parameters = ObjectLiteral, Entity = ObjectLiteral> = Condition<
  Parameters,
  Entity
> & {
  /** Every use throws `FilterError` unless the filter is set or lifted, and no write may leave it. */
  readonly required?: boolean;
  /** On until it is lifted. */
  readonly enabled?: boolean;
  /**
   * A narrower condition for writes, as `where` takes it, or as `{ where }` or `{ sql }`. Rows that only the filter
   * shows can be read and pointed to, and are never changed, deleted or purged. Its equalities fill new rows.
   *
   * @example
   * \@Filter("tenant", {
   *   where: ({ id }) => [{ tenantId: id }, { tenantId: IsNull() }],
   *   writable: ({ id }) => ({ tenantId: id }),
   *   required: true,
   * })
   */
  readonly writable?:
    Where<Entity> | ((parameters: Parameters) => Where<Entity>) | Condition<Parameters, Entity>;
  /**
   * A key that is written to this entity must point to a row inside the filter of the same name on its target.
   * Otherwise the write throws `FilterError`, as it does for a row that does not exist.
   */
  readonly references?: boolean;
};

export interface RuleDeclaration extends Declaration {
  readonly kind: "rule";
  /** Undefined for a restriction. */
  readonly filter: string | undefined;
  readonly onLinks: boolean;
  readonly options: FilterOptions;
}

/** `withFilters` knows no DataSource, and must still refuse a misspelt name. */
export const filterNames = new Set<string>();

function rule(
  filter: string | undefined,
  onLinks: boolean,
  options: object,
): ClassDecorator & PropertyDecorator {
  if (filter !== undefined) filterNames.add(filter);
  return (target: object, property?: string | symbol): void => {
    const declaration: RuleDeclaration = { kind: "rule", filter, onLinks, options: options as FilterOptions };
    if (property === undefined) declareNote(target as Function, declaration);
    else declareNote(target.constructor, declaration, String(property));
  };
}

/**
 * Always hides the rows of an entity, or of a relation, that do not meet the condition.
 *
 * @example
 * \@Entity() \@Restriction({ where: { published: true } })
 * class Post {}
 */
export function Restriction<Entity = ObjectLiteral>(
  condition: Condition<ObjectLiteral, NoInfer<Entity>>,
): ClassDecorator & PropertyDecorator {
  return rule(undefined, false, condition);
}

/**
 * A restriction on the link rows of a many-to-many, seen from either side.
 *
 * @example
 * \@JoinTableRestriction({ sql: (link) => `${link}.revoked = false` })
 */
export function JoinTableRestriction(condition: Condition): PropertyDecorator {
  return rule(undefined, true, condition);
}

/**
 * A condition on an entity, or on a relation, that `withFilters` switches on.
 *
 * @example
 * \@Entity() \@Filter("tenant", { where: ({ id }) => ({ tenantId: id }), required: true })
 * class Order {}
 */
export function Filter<Name extends FilterName>(
  name: Name,
  options: FilterOptions<FilterParameters<Name>>,
): ClassDecorator & PropertyDecorator {
  return rule(name, false, options);
}

/**
 * A filter on the link rows of a many-to-many, seen from either side.
 *
 * @example
 * \@JoinTableFilter("recent", { sql: (link) => `${link}.created_on > :since` })
 */
export function JoinTableFilter<Name extends FilterName>(
  name: Name,
  options: FilterOptions<FilterParameters<Name>>,
): PropertyDecorator {
  return rule(name, true, options);
}
