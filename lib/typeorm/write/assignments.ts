import { UpdateValuesMissingError } from "typeorm";
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { UNHIDDEN } from "../../policy/scope";
import { tableSql } from "../../sql/names";
import { setState } from "../builder-state";
import { withBoundValues } from "../placeholders";

/** The SET clause of TypeORM's own UPDATE for these values, which also bumps the version and the update times. */
export function assignmentsSql(entity: EntityMetadata, values: ObjectLiteral): string | undefined {
  const builder = setState(entity.connection.createQueryBuilder(), { scope: UNHIDDEN })
    .update(entity.target)
    .set(values);
  try {
    const sql = withBoundValues(entity, undefined, builder.getQuery(), builder.getParameters());
    return sql.slice(`UPDATE ${tableSql(entity)} SET `.length);
  } catch (error) {
    if (error instanceof UpdateValuesMissingError) return undefined;
    throw error;
  }
}
