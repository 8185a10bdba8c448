import type { EntityMetadata } from "typeorm";
import type { Session } from "../sql/session";

/**
 * The sessions of saves that delete or restore rows. What is live changes between their statements, so a check of it
 * waits until they are through.
 */
export const unsettled = new WeakSet<Session>();

/** The rows of a table that a `save` has yet to write, as a condition on its own name. */
export type Spared = (root: EntityMetadata) => string | undefined;

/** The work of a `save` within a deletion. It may have the cascade run first, around the rows that it spares. */
export type Meanwhile = (cascadeAhead?: (spared: Spared) => Promise<void>) => Promise<void>;
