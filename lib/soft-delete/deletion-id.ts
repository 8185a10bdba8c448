import { createHash, randomUUID } from "node:crypto";
import type { Table } from "./model";

// Stored format. An id has the shape of a version 8 UUID: `tttttttt-rrrr-8rrr-krrr-rrrrrrrrrrrr`, where `t` is a hash
// of the table that the deletion started in, so that `undo` looks only there, and `k` tells orphans from the rest.
// A row's stamp is the id, and at times one of the suffixes below.

export const ID_LENGTH = 36;
/** Leaves room for the prefix with which a restore claims a row. */
export const STAMP_LENGTH = 64;

/** The row waits for a parent that it points to through `RESTRICT`. */
export const WAITS_FOR_RESTRICT = "r";
/** Some of what the deletion took beneath the row was purged. */
export const PARTLY_PURGED = "p";

const SEVERAL_TABLES = "00000000";
const KIND_POSITION = 20;
const ORPHANS = "9";

const hashes = new WeakMap<Table, string>();

function hashOf(table: Table): string {
  if (!hashes.has(table))
    hashes.set(table, createHash("sha256").update(table.entity.tableName).digest("hex").slice(0, 8));
  return hashes.get(table)!;
}

export function newDeletionId(roots: readonly Table[], orphans: boolean): string {
  const [first] = roots;
  const start = first && roots.every((table) => table === first) ? hashOf(first) : SEVERAL_TABLES;
  const random = randomUUID();
  return `${start}${random.slice(8, 14)}8${random.slice(15, 19)}${orphans ? ORPHANS : "8"}${random.slice(20)}`;
}

export function isDeletionId(id: unknown): id is string {
  return typeof id === "string" && /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id);
}

export function startedIn(id: string, table: Table): boolean {
  return id.startsWith(hashOf(table));
}

export function isOrphanSql(stamp: string): string {
  return `substr(${stamp}, ${KIND_POSITION}, 1) = '${ORPHANS}'`;
}

/** The id in a stamp, without its suffix. */
export function idSql(stamp: string): string {
  return `substr(${stamp}, 1, ${ID_LENGTH})`;
}
