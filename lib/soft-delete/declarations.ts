import type { Zone } from "luxon";
import type { ObjectLiteral } from "typeorm";
import { declareNote, type Declaration } from "../typeorm";

/** The options of `@SoftDelete`. */
export interface SoftDeleteOptions {
  /** The marker: `deletedAt`, which is null while the row is live and is the default, `deleted`, or `active`. */
  readonly strategy?: "TIMESTAMP" | "DELETED" | "ACTIVE";
  /** Another property for the marker. It may be in an embedded: `"audit.removedAt"`. */
  readonly property?: string;
  /** Another name for the marker's column. */
  readonly column?: string;
  /**
   * For `Y`/`N`, a status, or a sentinel in a NOT NULL timestamp. Any value but `deleted` is live; with a sentinel,
   * only `live` is.
   */
  readonly values?: { readonly deleted?: unknown; readonly live?: unknown };
  /** The marker holds wall time in this zone. */
  readonly zone?: string | Zone;
  /** The marker is a `bigint` of Unix time in this unit. With `values: { live: 0 }` it is NOT NULL. */
  readonly epoch?: "seconds" | "milliseconds";
  /** Adds a column that remembers the status to restore. Required for an enum with several live values. */
  readonly previous?: boolean;
  /** The property to fill from the `actor` option, or `true` for `deletedBy`. */
  readonly deletedBy?: boolean | string;
  /** Further values for the same UPDATE, as in `repository.update`. A restore leaves them. */
  readonly set?: ObjectLiteral | (() => ObjectLiteral);
  /**
   * Whether the table has a column that names the deletion of each row. By default, if it is part of a cascade.
   * Without it, a restore brings back only the rows that it was asked for, and `undo` finds none.
   */
  readonly deletionId?: boolean;
}

/** The values of `SoftDeleteAction`. */
export const ACTIONS = ["CASCADE", "RESTRICT", "KEEP", "DELETE"] as const;

/** What happens to the rows that hold a foreign key when the row that it points to is deleted. */
export type SoftDeleteAction = (typeof ACTIONS)[number];

export interface Declarations {
  readonly "soft-delete": { readonly options: SoftDeleteOptions };
  readonly "unique-live": { readonly properties: readonly string[]; readonly name: string | undefined };
  readonly "on-soft-delete": { readonly action: SoftDeleteAction };
  readonly "orphan-removal": object;
}

export type Declared<Kind extends keyof Declarations> = Declaration & {
  readonly kind: Kind;
} & Declarations[Kind];

/**
 * Makes every delete of the entity, or of the entities that extend this class, mark the row instead.
 *
 * @example
 * \@Entity() \@SoftDelete({ deletedBy: true })
 * class Team {}
 */
export function SoftDelete(options: SoftDeleteOptions = {}): ClassDecorator {
  return (target) => declareNote<Declared<"soft-delete">>(target, { kind: "soft-delete", options });
}

/**
 * A unique key among live rows, enforced by the database.
 *
 * @example
 * \@Entity() \@SoftDelete() \@UniqueLive(["email"])
 * class User {}
 */
export function UniqueLive(
  properties: readonly string[],
  options: { readonly name?: string } = {},
): ClassDecorator {
  return (target) =>
    declareNote<Declared<"unique-live">>(target, { kind: "unique-live", properties, name: options.name });
}

/**
 * On either side of a foreign key: what happens to the rows that hold it when the row they point to is deleted.
 *
 * @example
 * \@ManyToOne(() => Customer) \@OnSoftDelete("RESTRICT") customer!: Customer;
 */
export function OnSoftDelete(action: SoftDeleteAction): PropertyDecorator {
  return ({ constructor }, property) =>
    declareNote<Declared<"on-soft-delete">>(
      constructor,
      { kind: "on-soft-delete", action },
      String(property),
    );
}

/**
 * The relation's targets are owned: they are deleted when they are detached, or when their owner is deleted.
 *
 * @example
 * \@OneToMany(() => Member, (member) => member.team, { cascade: true }) \@OrphanRemoval() members!: Member[];
 */
export function OrphanRemoval(): PropertyDecorator {
  return ({ constructor }, property) =>
    declareNote<Declared<"orphan-removal">>(constructor, { kind: "orphan-removal" }, String(property));
}
