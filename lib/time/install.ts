// Sets up the pinned zone and the time columns of a DataSource.
import type { DataSource, EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { ConvertedColumns } from "../convert/converted-columns";
import { dialectOf } from "../dialect";
import type { TimeDialect } from "../dialect/contracts/time";
import { MappingError } from "../errors";
import { managedColumns, statementConverters, type ManagedColumn } from "../policy/codec";
import {
  allColumns,
  installPin,
  installValues,
  isDateTimeType,
  manageEntities,
  pinPlainColumn,
  requireInternals,
  VALUE_INTERNALS,
  type MappingExtension,
  type PlainDates,
} from "../typeorm";
import { currentTime } from "./clock/date-times";
import { UTC } from "./clock/zone-names";
import { TimeColumns } from "./mapping/time-columns";
import { STORAGES, type TimeOptions } from "./options";
import { dateOf, objectBinder } from "./parameters";
import { Statements } from "./query/statements";
import { warnOfUnreadSql } from "./query/unread-sql";
import { pinFor, resolvePin, type ZonePin } from "./session-zone";

/** What one `initialize()` settled. */
export interface TimeSession extends PlainDates {
  readonly dialect: TimeDialect;
  readonly pin: ZonePin;
  readonly stored: ZonePin;
  readonly bind: (value: object) => unknown;
}

const sessions = new WeakMap<DataSource["driver"], TimeSession>();

export function sessionOf({ driver }: DataSource): TimeSession {
  const session = sessions.get(driver);
  if (session) return session;
  throw new MappingError({
    cause: "this DataSource is not set up for typeorm-keepsake",
    fix: "Call withKeepsake(dataSource, { timeZone }), then initialize()",
  });
}

function startSession(dataSource: DataSource, timeZone: unknown): TimeSession {
  for (const [owner, label, names] of VALUE_INTERNALS) requireInternals(owner, label, names);
  const dialect = dialectOf(dataSource).time;
  const pin = resolvePin(dataSource, timeZone);
  const stored = dialect.hasSessionZone ? pin : pinFor(UTC);
  const session = { dialect, pin, stored, toDate: dateOf, bind: objectBinder(dialect, pin) };
  sessions.set(dataSource.driver, session);
  return session;
}

/** Once per DataSource, from `withKeepsake`, before it connects. Options are read anew at each `initialize()`. */
export function installTime(dataSource: DataSource, options: () => TimeOptions): void {
  installPin(
    dataSource,
    () => startSession(dataSource, (options() as TimeOptions | undefined)?.timeZone).pin,
  );
  installValues(dataSource, (value) => sessionOf(dataSource).bind(value));
}

/** Once per `initialize()`, after it connected. Its `beforeBuild` runs after soft delete has added its columns. */
export function timeMapping(dataSource: DataSource, options: TimeOptions): MappingExtension {
  const session = sessions.get(dataSource.driver) ?? startSession(dataSource, options.timeZone);
  const { dialect, pin } = session;
  const storage = options.timeZoneStorage ?? "DEFAULT";
  const isStorage = STORAGES.includes(storage);
  const site = {
    dialect,
    schema: dialectOf(dataSource).schema,
    pin,
    storage: isStorage ? storage : ("DEFAULT" as const),
  };
  const times = new TimeColumns(site);
  const converted = new ConvertedColumns(dataSource, options.converters ?? [], session);

  return {
    beforeBuild(draft) {
      converted.declare(draft);
      times.declare(draft);
    },
    afterBuild(mapping) {
      if (!isStorage) {
        const fix = `Use one of ${STORAGES.join(", ")}`;
        mapping.report({ property: "timeZoneStorage", cause: `"${storage}" is not a storage`, fix });
      }
      converted.check(mapping);

      const columns = allColumns(mapping.entities);
      const declared = new Map<ColumnMetadata, ManagedColumn>();
      for (const column of columns) {
        const managed = times.manage(column, mapping) ?? converted.manage(column, mapping);
        if (managed) declared.set(column, managed);
      }
      manageEntities(mapping.entities, declared, {
        now: () => options.now?.() ?? currentTime(),
        sqlFor: (column) => (declared.has(column) ? undefined : plainCurrentTime(dialect, column)),
      });
      for (const column of columns) {
        if (!managedColumns.has(column)) pinPlainColumn(dataSource.driver, column, session);
      }
      const statements = new Statements(dataSource, mapping.entities, session);
      statementConverters.set(dataSource.driver, statements);
      warnOfUnreadSql(dataSource, mapping.entities, statements);
      pin.tables = tablesWithDates(mapping.entities);
    },
  };
}

/** The digits of a second that one of TypeORM's own columns keeps. */
export function plainPrecision(dialect: TimeDialect, column: ColumnMetadata): number {
  return column.precision ?? dialect.defaultPrecision;
}

/** The current time as SQL, for one of TypeORM's own columns. */
function plainCurrentTime(dialect: TimeDialect, column: ColumnMetadata): string | undefined {
  return isDateTimeType(column)
    ? dialect.currentTime("session", plainPrecision(dialect, column)).sql
    : undefined;
}

function tablesWithDates(entities: readonly EntityMetadata[]): RegExp | undefined {
  const hasDate = (column: ColumnMetadata): boolean =>
    managedColumns.has(column) && (isDateTimeType(column) || column.type === "date");
  const names = entities
    .filter(({ columns }) => columns.some(hasDate))
    .map(({ tableName }) => tableName.replace(/[^\w]/g, "\\$&"));
  return names.length === 0
    ? undefined
    : new RegExp(`(?<!\\w)(?:${[...new Set(names)].join("|")})(?!\\w)`, "i");
}
