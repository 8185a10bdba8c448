// Converts the times in each statement of a DataSource, just before its parameters are bound.
import type { DataSource, EntityMetadata, ObjectLiteral } from "typeorm";
import { conversions, managedColumns, type StatementConverter } from "../../policy/codec";
import { tableSql } from "../../sql/names";
import { storedText } from "../../sql/stored-value";
import { instantAt } from "../clock/offsets";
import { readWall } from "../clock/wall-text";
import type { Clocks, Frame } from "./frames";
import { applyPlan, NO_PLAN, planOf, type Plan } from "./plan";
import { KnownTables } from "./tables";
import { columnTarget, isMisread, type Target } from "./targets";

/** The SQL that is remembered, in characters: of one statement, and of all. */
const LONGEST = 50_000;
const MOST = 2_000_000;

const CALLERS_PARAMETER = String.raw`:(?<!::)(?!(?:\.\.\.)?(?:orm_|keepsake_|discriminatorColumnValues))[\w.]`;
const CLOCK = String.raw`\b(?:now|sysdate|curdate|current_date|localtime|\w*_timestamp|from_unixtime|utc_date)`;
/** What follows the name of a column that meets no other time. */
const ALONE = String.raw`["\x60]?(?: AS | IS | ASC| DESC| [<>=]+ :keepsake_\d)`;
const JSON_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;

type InUse = () => readonly EntityMetadata[];

export class Statements implements StatementConverter {
  readonly tables: KnownTables;
  /** Whether any column holds wall time in another zone than the one in which the driver reads it. */
  readonly mayMisread: boolean;
  private readonly plans = new Map<string, Plan>();
  private readonly results = new Map<string, Plan>();
  private size = 0;
  /** Spare most statements from being read. Undefined if there is no column to convert for. */
  private readonly signs: { readonly insert: RegExp; readonly other: RegExp } | undefined;

  constructor(
    dataSource: DataSource,
    entities: readonly EntityMetadata[],
    private readonly clocks: Clocks,
  ) {
    this.tables = new KnownTables(dataSource, entities, clocks);
    const columns = entities.flatMap(({ columns }) => columns);
    this.mayMisread = columns.some(
      (column) => managedColumns.has(column) && isMisread(columnTarget(column, clocks), clocks),
    );

    const converted = columns.filter(
      (column) => conversions.get(column) ?? column.entityMetadata.tableType === "view",
    );
    const names = new Set(converted.map(({ databaseName }) => databaseName.replace(/\W/g, "\\$&")));
    const insert = `${CALLERS_PARAMETER}|${CLOCK}`;
    const mention = String.raw`(?<!\w)(?:${[...names].join("|")})(?!\w|${ALONE})`;
    this.signs =
      names.size === 0
        ? undefined
        : {
            insert: new RegExp(String.raw`${insert}|\) \(?SELECT [^:]`, "i"),
            other: new RegExp(`${insert}|${mention}`, "i"),
          };
  }

  isMisread(target: Target): boolean {
    return isMisread(target, this.clocks);
  }

  convert(
    sql: string,
    parameters: ObjectLiteral | undefined,
    inUse: InUse,
  ): [string, ObjectLiteral | undefined] {
    const plan = this.planFor(sql, inUse);
    if (plan === NO_PLAN) return [sql, parameters];
    const added: ObjectLiteral = {};
    const text = applyPlan(sql, plan, parameters ?? {}, added);
    if (text === sql || !parameters) return [text, parameters];
    // One that has given way to its converted forms may have no form of its own.
    for (const [, name = ""] of text.matchAll(/:(?:\.\.\.)?([\w.]+)/g)) {
      if (Object.hasOwn(parameters, name)) added[name] = parameters[name] as unknown;
    }
    return [text, added];
  }

  convertParameters(
    entity: EntityMetadata,
    alias: string | undefined,
    sql: string,
    parameters: ObjectLiteral,
  ): [string, ObjectLiteral] {
    const head = alias === undefined ? "" : `SELECT 1 FROM ${tableSql(entity)} ${alias} WHERE `;
    const { bindings } = this.planFor(head + sql, () => [entity]);
    const added: ObjectLiteral = {};
    // The SQL itself is rewritten with the statement that it ends up in.
    return [applyPlan(head + sql, { bindings, rewrites: [] }, parameters, added).slice(head.length), added];
  }

  rowCorrector(
    sql: string,
    inUse: InUse,
    toBeMade: () => ReadonlySet<string>,
  ): ((row: ObjectLiteral) => void) | undefined {
    const { misread } = this.remembered(this.results, sql, () =>
      planOf(sql, this.tables.seenBy(inUse), this.clocks),
    );
    if (misread.size === 0) return undefined;
    // PostgreSQL gives a name without quotes in lower case, and names a call after its function.
    const names = [...misread].map(
      ([name, frame]) => [name, name.toLowerCase().replace(/\(.*/s, ""), frame] as const,
    );
    const texts = toBeMade();
    return (row) => {
      for (const [name, lower, frame] of names) {
        const key = name in row ? name : lower;
        if (key in row) row[key] = this.corrected(row[key], frame, texts.has(key));
      }
    };
  }

  /** The instant that a `Date` would be if the driver had read it in the column's zone. It keeps the stored text. */
  private corrected(value: unknown, frame: Frame, takesText = false): unknown {
    // The query cache holds JSON.
    if (typeof value === "string" && JSON_DATE.test(value))
      return (this.corrected(new Date(value), frame) as Date).toJSON();
    const given = takesText && typeof value === "string" ? readWall(value) : undefined;
    if (given) return this.clocks.stored.toText(new Date(instantAt(frame.zone, given.millis)), false);
    if (!(value instanceof Date) || Number.isNaN(value.getTime())) return value;
    const text = storedText.get(value) ?? this.clocks.pin.toText(value, false);
    const wall = readWall(text);
    return wall && wall.offset === undefined
      ? storedText.set(new Date(instantAt(frame.zone, wall.millis)), text)
      : value;
  }

  private planFor(sql: string, inUse: InUse): Plan {
    const { signs } = this;
    if (!signs) return NO_PLAN;
    return this.remembered(this.plans, sql, () => {
      const hasSign = (sql.startsWith("INSERT") ? signs.insert : signs.other).test(sql);
      return hasSign ? planOf(sql, this.tables.seenBy(inUse), this.clocks) : NO_PLAN;
    });
  }

  private remembered(plans: Map<string, Plan>, sql: string, make: () => Plan): Plan {
    if (sql.length > LONGEST) return make();
    let plan = plans.get(sql);
    if (plan) return plan;
    this.tables.wasAmbiguous = false;
    plan = make();
    if (this.tables.wasAmbiguous) return plan;
    if ((this.size += sql.length) > MOST) {
      this.plans.clear();
      this.results.clear();
      this.size = sql.length;
    }
    plans.set(sql, plan);
    return plan;
  }
}
