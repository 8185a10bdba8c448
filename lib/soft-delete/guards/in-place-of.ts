// A step that runs a delete or a restore where a write would have changed the rows.
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { Step, Update } from "../../policy/policy";
import type { Key } from "../../sql/keys";
import type { Session } from "../../sql/session";

/**
 * Leaves `columns` out of an update, and has `change` do what setting them stands for, to the rows that meet
 * `condition`. The rest of the update comes first, while the criteria still find the rows.
 */
export function inPlaceOf(
  write: Update,
  columns: readonly ColumnMetadata[],
  condition: string | undefined,
  change: (session: Session, keys: readonly Key[]) => Promise<unknown>,
): Step {
  return async (session, send) => {
    await session.protect();
    write.omit(columns);
    const keys = await write.lockRows(session, condition);
    const updated = await send();
    await change(session, keys);
    return Math.max(updated, keys.length);
  };
}
