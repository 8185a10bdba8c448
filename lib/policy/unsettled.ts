import type { Session } from "../sql/session";

/**
 * The sessions of saves that delete or restore rows. What is live changes between their statements, so a check of it
 * waits until they are through.
 */
export const unsettled = new WeakSet<Session>();
