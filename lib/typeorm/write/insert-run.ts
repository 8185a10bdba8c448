// The INSERTs of one `save`. Without RETURNING it sends one for each row, and the first checks the keys of all.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { WrittenKey } from "../../policy/foreign-keys";
import { distinctKeys, keyText, stored, type Key } from "../../sql/keys";
import { rootOf } from "../../sql/names";
import type { Session } from "../../sql/session";

/** TypeORM's subjects. */
type Rows = readonly {
  readonly metadata: EntityMetadata;
  readonly entity?: ObjectLiteral;
  readonly insertedValueSet?: ObjectLiteral;
}[];

function valuesIn(rows: readonly (ObjectLiteral | undefined)[], columns: readonly ColumnMetadata[]): Key[] {
  const given = rows
    .map((row) => columns.map((column): unknown => row && column.getEntityValue(row)))
    .filter((value) => value.every((part) => part !== undefined && typeof part !== "function"));
  return distinctKeys(given.map((value) => value.map((part, index) => stored(columns[index]!, part))));
}

export class InsertRun {
  /** The values whose targets were found fit, and are locked. */
  private readonly passed = new Map<WrittenKey, Set<string>>();

  constructor(private readonly rows: Rows) {}

  /** The values that the run is expected to give the key, the first time that this is asked. */
  upcoming(entity: EntityMetadata, key: WrittenKey): Key[] {
    if (this.passed.has(key)) return [];
    const own = this.rows.filter(({ metadata }) => metadata === entity);
    return valuesIn(
      own.map((subject) => subject.entity),
      key.columns,
    );
  }

  /** The values of the key whose targets the run itself inserts. */
  inserted({ target, referenced }: WrittenKey): Key[] {
    const own = this.rows.filter(({ metadata }) => rootOf(metadata) === rootOf(target));
    return valuesIn(
      own.map((subject) => subject.insertedValueSet ?? subject.entity),
      referenced,
    );
  }

  hasPassed(key: WrittenKey, value: Key): boolean {
    return this.passed.get(key)?.has(keyText(value)) ?? false;
  }

  pass(key: WrittenKey, values: readonly Key[]): void {
    const passed = this.passed.get(key) ?? new Set<string>();
    for (const value of values) passed.add(keyText(value));
    this.passed.set(key, passed);
  }
}

export const insertRuns = new WeakMap<Session, InsertRun>();

/** No listener runs during `insert`, so a parent that was live stays so. */
export async function insertingTogether(
  session: Session,
  rows: Rows,
  insert: () => Promise<void>,
): Promise<void> {
  if (rows.length < 2 || !session.runner.isTransactionActive) return insert();
  insertRuns.set(session, new InsertRun(rows));
  try {
    await insert();
  } finally {
    insertRuns.delete(session);
  }
}
