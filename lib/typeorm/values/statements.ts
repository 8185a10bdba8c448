// Hands each statement to the DataSource's converter.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { statementConverters } from "../../policy/codec";
import type { QueryExpressionMap } from "typeorm/query-builder/QueryExpressionMap";

interface Builder {
  readonly expressionMap: QueryExpressionMap;
}

/** A builder that is binding its parameters. */
interface Sender {
  readonly builder: Builder;
  /** Its SQL, with the parameters still named. */
  sql?: string;
}

let sender: Sender | undefined;

/** Runs `bind`, and lets the converter know whose statement it is. Gives the SQL that was bound, too. */
export function sending<T>(builder: Builder, bind: () => T): [result: T, sql: string | undefined] {
  const [outer, own] = [sender, { builder } as Sender];
  sender = own;
  try {
    return [bind(), own.sql];
  } finally {
    sender = outer;
  }
}

export function entitiesOf(builder: Builder | undefined): EntityMetadata[] {
  return builder?.expressionMap.aliases.flatMap((alias) => (alias.hasMetadata ? alias.metadata : [])) ?? [];
}

const inUse = (): EntityMetadata[] => entitiesOf(sender?.builder);

/** The statement, with each time in it converted for the column that it meets. */
export function convertStatement(
  driver: object,
  sql: string,
  parameters: ObjectLiteral | undefined,
): [string, ObjectLiteral | undefined] {
  if (sender) sender.sql = sql;
  return statementConverters.get(driver)?.convert(sql, parameters, inUse) ?? [sql, parameters];
}
