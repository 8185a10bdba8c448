// What a feature says of a column before TypeORM compares it with the real one.
import type { TableColumn } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { Query } from "../../dialect/contracts/purge";
import type { Conversion } from "../../dialect/contracts/schema";

export interface ColumnPlan {
  /** What the mapping is taken to say, where the real column is as good as the declared one, or needs a comment. */
  readonly mapped: Partial<Pick<ColumnMetadata, "precision" | "default" | "onUpdate" | "comment">> & {
    /** The real default stays, whatever the mapping's is. */
    readonly keepsDefault?: boolean;
  };
  /** Whether the default that the database reports is that of `mapped`, spelt its way. */
  readonly isDeclaredDefault?: (reported: string) => boolean;
  /** The real default as SQL that can be run, for the way down. */
  readonly realDefault?: string | undefined;
  /** Present if the column's type or its values have to change. */
  readonly conversion?: Conversion | undefined;
}

/** `real` is undefined for a new column, and `siblings` are all the real ones. Throws `MappingError` to refuse. */
export type ColumnPlanner = (
  column: ColumnMetadata,
  real: TableColumn | undefined,
  siblings: readonly TableColumn[],
) => Promise<ColumnPlan>;

/** A planner for one comparison, which reads the database through `query`. */
export type Planning = (query: Query) => ColumnPlanner;
