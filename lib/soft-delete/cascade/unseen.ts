// A foreign key's own cascade ignores row-level security, and so can reach rows that our statements never saw.
import type { EntityMetadata } from "typeorm";
import { MappingError } from "../../errors";
import { tableSql } from "../../sql/names";
import { queryOf, type Session } from "../../sql/session";

/** Whether row-level security hides rows from the session in any table that a key's action can change. */
const secured = new WeakMap<Session, Promise<boolean>>();

/**
 * Runs `remove`, which physically deletes the rows of `entity` that meet one of the conditions, and throws if the
 * database went on to hidden rows. `mayNull` lets it set their keys to null.
 */
export async function sparingUnseen<T>(
  session: Session,
  doomed: readonly { readonly entity: EntityMetadata; readonly where: string }[],
  mayNull: boolean,
  remove: () => Promise<T>,
): Promise<T> {
  const { rowSecurity } = session.dialect.cascade;
  if (!rowSecurity) return remove();
  const query = queryOf(session);
  if (!secured.has(session)) secured.set(session, rowSecurity.isActive(query));
  if (!(await secured.get(session))) return remove();

  const unseenSince = await rowSecurity.watch(
    query,
    doomed.map(({ entity, where }) => ({ table: tableSql(entity), where })),
  );
  const result = await remove();
  const [lost] = (await unseenSince()).filter(({ deleted, updated }) => deleted || (updated && !mayNull));
  if (!lost) return result;
  throw new MappingError({
    entity: doomed[0]!.entity.name,
    cause: `the foreign key of ${lost.table} would ${lost.deleted ? "remove" : "change"} rows that row-level security hides from this role, so the removal was taken back`,
    fix: `Run this as a role that sees all rows of ${lost.table}, with track_counts on`,
  });
}
