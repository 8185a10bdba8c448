import { DateTime } from "luxon";
import { Column, DeleteDateColumn } from "typeorm";
import { SoftDelete } from "../../lib";
import type { SoftDeleteOptions } from "../../lib";
import type { TestDatabase } from "./databases";

export interface MarkerKind {
  /** Declares the marker on a class. */
  declare(target: Function, db: TestDatabase): void;
  readonly column: string;
  /** Whether a value that raw SQL read from the column says deleted. */
  isDeleted(stored: any): boolean;
  /** What `update` takes to delete a row. */
  readonly deleting: () => object;
}

class Audit {
  @Column({ type: Date, nullable: true }) gone!: Date | null;
}

const declaring =
  (
    options: SoftDeleteOptions,
    columns: (db: TestDatabase) => Record<string, PropertyDecorator> = () => ({}),
  ) =>
  (target: Function, db: TestDatabase) => {
    for (const [property, decorate] of Object.entries(columns(db))) decorate(target.prototype, property);
    SoftDelete(options)(target);
  };

const bit = (stored: any) => Number(stored instanceof Uint8Array ? stored[0] : stored);
const isSet = (stored: unknown) => stored !== null;
const isRecent = (stored: any) => new Date(stored).getFullYear() > 2000;
const yesNo = {
  to: (value?: boolean) => (value === undefined ? value : value ? "Y" : "N"),
  from: (text: string) => text === "Y",
};

export const MARKERS: Record<string, MarkerKind> = {
  timestamp: {
    declare: declaring({}),
    column: "deletedAt",
    isDeleted: isSet,
    deleting: () => ({ deletedAt: DateTime.utc() }),
  },
  "adopted @DeleteDateColumn": {
    declare: declaring({}, () => ({ removedAt: DeleteDateColumn() })),
    column: "removedAt",
    isDeleted: isSet,
    deleting: () => ({ removedAt: new Date() }),
  },
  "embedded timestamp": {
    declare: declaring({ property: "audit.gone" }, () => ({ audit: Column(() => Audit) })),
    column: "auditGone",
    isDeleted: isSet,
    deleting: () => ({ audit: { gone: () => "CURRENT_TIMESTAMP" } }),
  },
  sentinel: {
    declare: declaring({ values: { live: "1970-01-01T00:00:00Z" } }),
    column: "deletedAt",
    isDeleted: isRecent,
    deleting: () => ({ deletedAt: DateTime.utc() }),
  },
  "sentinel in a Date column": {
    declare: declaring({ values: { live: new Date(86_400_000) } }, () => ({
      deletedAt: Column({ type: Date }),
    })),
    column: "deletedAt",
    isDeleted: isRecent,
    deleting: () => ({ deletedAt: new Date() }),
  },
  "deleted flag": {
    declare: declaring({ strategy: "DELETED" }),
    column: "deleted",
    isDeleted: (stored) => bit(stored) === 1,
    deleting: () => ({ deleted: true }),
  },
  "active flag": {
    declare: declaring({ strategy: "ACTIVE", column: "is_active" }),
    column: "is_active",
    isDeleted: (stored) => bit(stored) === 0,
    deleting: () => ({ active: false }),
  },
  "Y/N": {
    declare: declaring({ strategy: "DELETED", values: { deleted: "Y", live: "N" } }),
    column: "deleted",
    isDeleted: (stored) => stored === "Y",
    deleting: () => ({ deleted: "Y" }),
  },
  "Y/N behind a transformer": {
    declare: declaring({ strategy: "DELETED", values: { deleted: "Y", live: "N" } }, () => ({
      deleted: Column("varchar", { length: 1, transformer: yesNo }),
    })),
    column: "deleted",
    isDeleted: (stored) => stored === "Y",
    deleting: () => ({ deleted: true }),
  },
  "active/inactive": {
    declare: declaring(
      { strategy: "ACTIVE", property: "state", values: { deleted: "inactive", live: "active" } },
      () => ({ state: Column("varchar") }),
    ),
    column: "state",
    isDeleted: (stored) => stored === "inactive",
    deleting: () => ({ state: "inactive" }),
  },
  "bit(1)": {
    declare: declaring({ strategy: "DELETED" }, (db) => ({
      deleted: Column(db.isSqlite ? "integer" : "bit"),
    })),
    column: "deleted",
    isDeleted: (stored) => bit(stored) === 1,
    deleting: () => ({ deleted: 1 }),
  },
  "status enum": {
    declare: declaring(
      { property: "status", values: { deleted: "DELETED", live: "ACTIVE" }, previous: true },
      () => ({
        status: Column("simple-enum", { enum: ["ACTIVE", "SUSPENDED", "DELETED"] }),
      }),
    ),
    column: "status",
    isDeleted: (stored) => stored === "DELETED",
    deleting: () => ({ status: "DELETED" }),
  },
};
