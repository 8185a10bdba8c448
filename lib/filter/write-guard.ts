// Keeps every written row inside a required filter, or inside a filter's `writable`.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { flag } from "../dialect/contracts/rows";
import { FilterError } from "../errors";
import type { Insertion, Step, Update, WriteGuard } from "../policy/policy";
import type { Scope } from "../policy/scope";
import { sameValue } from "../sql/equality";
import { distinctKeys, exactSql, isWhole, keyOf, keyText, type Condition, type Key } from "../sql/keys";
import { columnSql, ownName } from "../sql/names";
import { keySelection, lockKeys, selectValues, type Selection } from "../sql/selection";
import type { Session } from "../sql/session";
import { withCurrentReads } from "../sql/current-reads";
import { storedOrUnfit } from "../sql/stored-form";
import { columnsReadBy, rowsMeeting } from "../sql/unwritten-rows";
import { Unfit } from "../sql/value-forms";
import type { Alternative, ValueTest } from "./value-tests";

export interface Boundary {
  readonly label: string;
  /** Undefined while the filter is off. */
  sql(alias: string, scope: Scope): string | undefined;
  tests(scope: Scope): Alternative[];
}

type Columns = readonly ColumnMetadata[];

export interface InsideGuard extends WriteGuard {
  readonly insert: (write: Insertion) => Step | undefined;
  readonly update: (write: Update) => Step | undefined;
}

/**
 * The written values settle most writes here. The database is asked before the statement where a collation or SQL
 * decides, and after it where the condition reads other rows, which the same `save` may still have to write.
 */
export function insideGuard(
  entity: EntityMetadata,
  boundary: Boundary,
  kind: "required" | "writable",
): InsideGuard {
  const name = `${kind === "required" ? "required" : "the writable rows of"} ${boundary.label}`;
  const checkIn = (scope: Scope): RowCheck | undefined =>
    boundary.sql("row", scope) === undefined ? undefined : new RowCheck(entity, name, boundary, scope);
  return {
    defaults: (scope) => checkIn(scope)?.defaults() ?? [],
    insert: (write) => checkIn(write.scope)?.insert(write),
    update: (write) => checkIn(write.scope)?.update(write),
  };
}

class RowCheck {
  private readonly alternatives: Alternative[];
  private readonly condition: Condition;

  constructor(
    private readonly entity: EntityMetadata,
    private readonly name: string,
    boundary: Boundary,
    scope: Scope,
  ) {
    this.alternatives = boundary.tests(scope);
    this.condition = (alias) => boundary.sql(alias, scope)!;
  }

  defaults(): [ColumnMetadata, unknown][] {
    const tests = this.alternatives.length === 1 ? this.alternatives[0]!.tests : [];
    return tests.filter(({ values }) => values.length === 1).map(({ column, values }) => [column, values[0]]);
  }

  insert(write: Insertion): Step | undefined {
    const tested = this.testedColumns();
    // An upsert may join a given value of one alternative with a stored value of another.
    const mixes =
      write.isUpsert &&
      this.alternatives.length > 1 &&
      new Set(tested.map((one) => write.overwrites(one))).size > 1;
    const passes = this.passes((column) => write.known([column]));
    if (passes && !mixes) return undefined;
    if (this.isOfValuesAlone() && !mixes) return this.askingFirst(write, tested);

    return async (session, send) => {
      await session.protect();
      const { stored, others } = await write.conflicts(session);
      const given = new Map(others.map((row) => [row, this.givenKey(write, row)]));
      const untraced = write.reportsKeys ? [] : others.filter((row) => !given.get(row));
      if (write.rows.length === 0 || untraced.length > 0) await this.askOfUntraced(session, write, untraced);

      const affected = await send();
      const skipped = new Set(untraced);
      const keys = others
        .filter((row) => !skipped.has(row))
        .map((row) => given.get(row) ?? keyOf(this.entity, row));
      if (!keys.every((key) => key !== undefined)) throw this.unverifiable();
      this.checkLater(session, keySelection(this.entity, keys), distinctKeys(keys).length);
      if (others.length < write.rows.length) this.checkLater(session, stored, 1);
      return affected;
    };
  }

  update(write: Update): Step | undefined {
    const { entity } = this;
    const isOfValuesAlone = this.isOfValuesAlone();
    const read = isOfValuesAlone ? this.testedColumns() : columnsReadBy(entity, this.condition);
    const changes = (column: ColumnMetadata): boolean =>
      write.sets(column) || column.isVersion || column.isUpdateDate || Boolean(column.onUpdate);
    // The rows are inside now. A condition that reads other rows of the table may depend on any column.
    const isUntouched = read?.some(changes) === false && (isOfValuesAlone || !this.readsOwnTable());
    if (isUntouched) return undefined;
    const kept = this.alternatives.length === 1 ? [] : undefined;
    if (this.passes((column) => (write.sets(column) ? write.known([column]) : kept))) return undefined;
    if (isOfValuesAlone) return this.askingFirst(write, this.testedColumns());

    return async (session, send) => {
      await session.protect();
      const keys = await lockKeys(session, entity, write.selection());
      if (keys.length > 0 && entity.primaryColumns.some((column) => write.sets(column))) {
        const before = new Set(keys.map(keyText));
        const after = await write.evaluate(session, entity.primaryColumns);
        if (after.some((key) => !before.has(keyText(key)))) throw this.unverifiable();
      }
      // A row may come to meet the criteria once these are locked.
      const rows = keySelection(entity, keys);
      // Not `1 = 0`, for which MySQL drops a subquery and then refuses the statement.
      const id = columnSql(entity.primaryColumns[0]!, ownName(entity));
      if (rows.conditions.length <= 1) write.narrow(rows.conditions[0] ?? `${id} <> ${id}`);
      const affected = await send();
      if (affected > keys.length) throw this.unverifiable();
      this.checkLater(session, rows, 0);
      return affected;
    };
  }

  private isOfValuesAlone(): boolean {
    return this.alternatives.length > 0 && this.alternatives.every(({ isComplete }) => isComplete);
  }

  private testedColumns(): Columns {
    return [...new Set(this.alternatives.flatMap(({ tests }) => tests.map(({ column }) => column)))];
  }

  private readsOwnTable(): boolean {
    return this.condition("row").toLowerCase().includes(this.entity.tableName.toLowerCase());
  }

  /** Whether all rows meet one alternative for certain. Throws if one fails the only alternative for certain. */
  private passes(valuesOf: (column: ColumnMetadata) => Key[] | undefined): boolean {
    const holds = ({ column, values }: ValueTest): boolean => {
      const accepted = values
        .map((value) => storedOrUnfit(column, value))
        .filter((one) => !(one instanceof Unfit));
      const verdicts = valuesOf(column)?.map(([value]) =>
        accepted.map((one) => sameValue(column, value, one)),
      );
      const fails = verdicts?.some((row) => row.every((verdict) => verdict === false));
      if (fails && this.alternatives.length === 1) throw this.outside(column);
      return verdicts?.every((row) => row.includes(true)) ?? false;
    };
    return this.alternatives.some(({ tests, isComplete }) => !tests.map(holds).includes(false) && isComplete);
  }

  private askingFirst(write: Insertion | Update, columns: Columns): Step {
    return async (session, send) => {
      await this.ask(session, columns, await write.evaluate(session, columns));
      return send();
    };
  }

  private async ask(session: Session, columns: Columns, rows: readonly Key[]): Promise<void> {
    const inside = await rowsMeeting(session, this.entity, this.condition, columns, rows);
    if (inside.length < rows.length) throw this.outside(columns.length === 1 ? columns[0] : undefined);
  }

  /** Rows that cannot be found again are judged by the values that they are given. */
  private async askOfUntraced(
    session: Session,
    write: Insertion,
    rows: readonly ObjectLiteral[],
  ): Promise<void> {
    const read = columnsReadBy(this.entity, this.condition);
    if (!read || write.rows.length === 0) throw this.unverifiable();
    await this.ask(session, read, await write.evaluate(session, read, rows));
  }

  private givenKey(write: Insertion, row: ObjectLiteral): Key | undefined {
    const { primaryColumns } = this.entity;
    const key = write.ignoresConflicts ? undefined : write.known(primaryColumns, [row])?.[0];
    // MySQL takes an id of 0 for none.
    const isGenerated = primaryColumns.some((column, index) => column.isGenerated && key?.[index] === 0);
    return key && isWhole(key) && !isGenerated ? key : undefined;
  }

  /** Later statements of the same `save` may complete the rows. At least `expected` of them must be found. */
  private checkLater(session: Session, rows: Selection, expected: number): void {
    const { entity } = this;
    const alias = ownName(entity);
    session.defer(async () => {
      const inside = withCurrentReads(session.dialect, flag(this.condition(alias)));
      const key = entity.primaryColumns.map((column) => exactSql(column, alias));
      const found = await selectValues(session, entity, rows, [inside, ...key], session.dialect.currentLock);
      if (found.some(([isInside]) => Number(isInside) === 0)) throw this.outside();
      if (found.length < expected) throw this.unverifiable();
    });
  }

  private outside(column?: ColumnMetadata): FilterError {
    return new FilterError(
      { entity: this.entity.name, property: column?.propertyPath },
      `the row would be outside ${this.name}`,
      "Write the filter's own value, or lift the filter with false",
    );
  }

  private unverifiable(): FilterError {
    return new FilterError(
      { entity: this.entity.name },
      `a row is checked against ${this.name} by its primary key, which this statement changes or does not report`,
      "Give each row's key and leave it as it is, or lift the filter with false",
    );
  }
}
