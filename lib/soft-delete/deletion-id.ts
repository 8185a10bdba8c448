import { createHash, randomUUID } from "node:crypto";
import type { Table } from "./model";

// Stored format, version 1 (docs/stored-formats.md). An id has the shape of a version 8 UUID:
// `aaaabbbb-cccc-8rrr-krrr-rrrrrrrrrrrr`. `a`, `b` and `c` each name a table that the deletion started in, so that
// `undo` looks only there, and `k` tells orphans from the rest. A row's stamp is the id, and at times a suffix.

export const ID_LENGTH = 36;
/** Leaves room for the prefix with which a restore claims a row. */
export const STAMP_LENGTH = 64;

/** The row waits for a parent whose deletion would not have taken it: one that it restricts, or owns. */
export const WAITS = "r";
/** Some of what the deletion took beneath the row was purged. */
export const PARTLY_PURGED = "p";
/** The row is whole, but another row that its deletion started from was purged. */
export const SIBLING_PURGED = "s";

const SLOTS = [0, 1, 2];
const SLOT_LENGTH = 4;
const TOO_MANY_TABLES = "000000000000";
const KIND_POSITION = 20;
const ORPHANS = "9";

const hashes = new WeakMap<Table, string>();

function hashOf(table: Table): string {
  if (!hashes.has(table))
    hashes.set(table, createHash("sha256").update(table.entity.tableName).digest("hex"));
  return hashes.get(table)!;
}

const part = (digits: string, slot: number): string =>
  digits.slice(slot * SLOT_LENGTH, (slot + 1) * SLOT_LENGTH);

export function newDeletionId(roots: readonly Table[], orphans: boolean): string {
  const starts = [...new Set(roots)];
  const named =
    starts.length > SLOTS.length
      ? TOO_MANY_TABLES
      : SLOTS.map((slot) => part(hashOf(starts[slot % starts.length]!), slot)).join("");
  const random = randomUUID();
  return `${named.slice(0, 8)}-${named.slice(8)}-8${random.slice(15, 19)}${orphans ? ORPHANS : "8"}${random.slice(20)}`;
}

export function isDeletionId(id: unknown): id is string {
  return typeof id === "string" && /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id);
}

/** For each table that the id names, those that it may mean. None for a table that has been renamed. */
export function startingTables(id: string, all: readonly Table[]): Table[][] {
  const digits = id.replace("-", "");
  return SLOTS.map((slot) => all.filter((table) => part(hashOf(table), slot) === part(digits, slot)));
}

export function isOrphanSql(stamp: string): string {
  return `substr(${stamp}, ${KIND_POSITION}, 1) = '${ORPHANS}'`;
}

/** The id in a stamp, without its suffix. */
export function idSql(stamp: string): string {
  return `substr(${stamp}, 1, ${ID_LENGTH})`;
}

export function suffixSql(stamp: string): string {
  return `substr(${stamp}, ${ID_LENGTH + 1}, 1)`;
}

/** That the stamp names the table as one that its deletion started in. */
export function startsInSql(table: Table, stamp: string): string {
  const slots = SLOTS.map((slot) => {
    // A hyphen comes before the last.
    const start = slot * SLOT_LENGTH + (slot === 2 ? 2 : 1);
    return `substr(${stamp}, ${start}, ${SLOT_LENGTH}) = '${part(hashOf(table), slot)}'`;
  });
  return `(${slots.join(" OR ")})`;
}

export function namesNoTableSql(stamp: string): string {
  return `substr(${stamp}, 1, ${2 * SLOT_LENGTH}) = '${TOO_MANY_TABLES.slice(0, 2 * SLOT_LENGTH)}'`;
}
