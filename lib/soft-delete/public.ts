export { OnSoftDelete, OrphanRemoval, SoftDelete, UniqueLive } from "./declarations";
export type { SoftDeleteAction, SoftDeleteOptions } from "./declarations";
export { SoftDeleteSubscriber } from "./events";
export type { DeletionEvent } from "./events";
export { createArchiveTables } from "./purge/archive-tables";
export type { PurgeOptions } from "./purge/options";
export { trash } from "./trash";
export type { Trash } from "./trash";
export { withDeleted } from "./with-deleted";
