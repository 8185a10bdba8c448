// The tables and views of a DataSource, as a statement names them.
import type { DataSource, EntityMetadata } from "typeorm";
import { managedEntities } from "../../policy/codec";
import { rootOf } from "../../sql/names";
import { groupBy } from "../../group-by";
import { tokenize } from "../../sql/syntax/tokens";
import type { Clocks } from "./frames";
import { Agreement } from "./operands";
import { NOWHERE, StatementReader, type Columns, type Tables } from "./reader";
import { columnTarget } from "./targets";

/** What a SELECT gives, and whether it would have to be rewritten to give that. */
export interface Reading {
  readonly columns: Columns;
  readonly needsRewrite: boolean;
}

export class KnownTables {
  private readonly byName: ReadonlyMap<string, readonly EntityMetadata[]>;
  private readonly columns = new Map<EntityMetadata, Columns>();
  /** Set when a name fitted several entities, so that the answer depended on those in use. */
  wasAmbiguous = false;

  constructor(
    private readonly dataSource: DataSource,
    entities: readonly EntityMetadata[],
    private readonly clocks: Clocks,
  ) {
    const roots = entities.filter((entity) => rootOf(entity) === entity);
    this.byName = groupBy(roots, ({ tableName }) => tableName.toLowerCase());
  }

  /** Where two entities map one table, it is the one of `inUse`, or else one with our columns. */
  seenBy(inUse: () => readonly EntityMetadata[]): Tables {
    return (path) => {
      const named = this.byName.get(path.at(-1)?.toLowerCase() ?? "") ?? [];
      const exact = named.filter(({ tablePath }) => tablePath === path.join("."));
      const candidates = exact.length > 0 ? exact : named;
      if (candidates.length < 2) return candidates[0] && this.columnsOf(candidates[0]);
      this.wasAmbiguous = true;
      const used = inUse()
        .map(rootOf)
        .find((entity) => candidates.includes(entity));
      return this.columnsOf(
        used ?? candidates.find((entity) => managedEntities.has(entity)) ?? candidates[0]!,
      );
    };
  }

  read(sql: string): Reading {
    const agreement = new Agreement(this.clocks);
    const reader = new StatementReader(
      sql,
      this.seenBy(() => []),
      agreement,
    );
    const columns = reader.settled(reader.read(tokenize(sql, this.clocks.dialect.lexis)));
    return { columns, needsRewrite: agreement.rewrites.size > 0 };
  }

  /** Undefined if the mapping does not say what the view selects. */
  readView({ expression }: EntityMetadata): Reading | undefined {
    if (!expression) return undefined;
    return this.read(typeof expression === "string" ? expression : expression(this.dataSource).getQuery());
  }

  private columnsOf(entity: EntityMetadata): Columns {
    let columns = this.columns.get(entity);
    if (columns) return columns;
    // A view may be asked for while it is being read.
    this.columns.set(entity, []);
    const selected = entity.tableType === "view" ? this.readView(entity)?.columns : undefined;
    columns = entity.columns.flatMap((column): Columns => {
      if (column.isVirtualProperty) return [];
      const { databaseName } = column;
      const target = columnTarget(column, this.clocks);
      const source = selected?.find(({ name }) => name?.toLowerCase() === databaseName.toLowerCase());
      const derived = target?.isManaged
        ? []
        : (source?.operands.filter(({ kind }) => kind === "column") ?? []);
      const own: Columns[number]["operands"] = target
        ? [{ kind: "column", target, at: NOWHERE, way: "direct" }]
        : [];
      const operands = derived.length > 0 ? derived : own;
      return [{ name: databaseName, operands }];
    });
    this.columns.set(entity, columns);
    return columns;
  }
}
