// What `returning()` and `whereEntity()` ask for, where our statements stand in for TypeORM's.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { tableSql } from "../../sql/names";
import type { Selection } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { refreshEntities } from "../save/given-entities";
import { writeScope, type Criteria } from "./guarded-statement";

export function readsBack(builder: Criteria): boolean {
  const { updateEntity, whereEntities } = builder.expressionMap;
  return Boolean(builder.createReturningExpression("update")) || (updateEntity && whereEntities.length > 0);
}

/** Refreshes the builder's entities. Gives the selected rows as they are now, if it has a `returning()`. */
export async function readBack(
  session: Session,
  builder: Criteria,
  entity: EntityMetadata,
  { conditions }: Selection,
): Promise<ObjectLiteral[] | undefined> {
  const { updateEntity, whereEntities } = builder.expressionMap;
  const given = updateEntity ? whereEntities.map((row) => ({ entity, row })) : [];
  await refreshEntities(session, given, writeScope(builder));

  const list = builder.replacePropertyNamesForTheWholeQuery(builder.createReturningExpression("update"));
  if (!list) return undefined;
  const rows: ObjectLiteral[][] = [];
  for (const condition of conditions)
    rows.push(
      await session.rows(
        `SELECT ${list} FROM ${tableSql(entity)} WHERE ${condition}`,
        builder.getParameters(),
      ),
    );
  return rows.flat();
}
