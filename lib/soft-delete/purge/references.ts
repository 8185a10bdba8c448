// The foreign keys to a table, mapped or not.
import type { EntityMetadata } from "typeorm";
import { dialectOf } from "../../dialect";
import type { Query } from "../../dialect/contracts/purge";
import { groupBy } from "../../group-by";
import { joinSql, tableSql, unless } from "../../sql/names";
import { belongsSql } from "../edges";
import { tables, type Edge, type ForeignKey, type Table } from "../model";

/** A key that points to a table: one of the mapping, or one that only the database has. Names are not escaped. */
export interface Reference {
  readonly parent: Table;
  /** Undefined if no entity maps the table that holds the key. */
  readonly child: Table | undefined;
  readonly edge: Edge | undefined;
  /** The holding table, as SQL. */
  readonly from: string;
  readonly columns: readonly string[];
  /** That the row of `holder` points to the row of `target`. */
  onSql(holder: string, target: string): string;
  readonly entity: string;
  readonly property: string;
}

const namesOf = (columns: ForeignKey["columns"]): string[] => columns.map((column) => column.databaseName);

/** Without link tables, whose rows go with either end, even where a plain entity maps them too. */
export function mappedReferences(parent: Table): Reference[] {
  const isLink = ({ child }: Edge): boolean =>
    !child.marker &&
    child.children.length === 0 &&
    parent.junctions.some(({ holder }) => holder.tablePath === child.entity.tablePath);
  const edges = parent.children.filter((edge) => !isLink(edge));
  const constraints = groupBy(
    edges.filter(({ constrained }) => constrained),
    ({ holder, columns }) => JSON.stringify([holder.name, namesOf(columns)]),
  );
  return [...edges.map(referenceOf), ...[...constraints.values()].flatMap(beyondEdges)];
}

function referenceOf(edge: Edge): Reference {
  return {
    parent: edge.parent,
    child: edge.child,
    edge,
    from: tableSql(edge.holder),
    columns: namesOf(edge.columns),
    onSql: (holder, target) => belongsSql(edge, holder, target),
    entity: edge.holder.name,
    property: edge.property,
  };
}

/** A constraint knows no subclass or kind. It also binds the rows that none of its edges covers. */
function beyondEdges(edges: readonly Edge[]): Reference[] {
  const first = edges[0]!;
  const equal = (holder: string, target: string): string =>
    joinSql(first.columns, holder, target, first.referenced);
  if (edges.some((edge) => belongsSql(edge, "holder", "target") === equal("holder", "target"))) return [];
  const onSql = (holder: string, target: string): string =>
    `${equal(holder, target)} AND ${unless(edges.map((edge) => belongsSql(edge, holder, target)).join(" OR "))}`;
  return [{ ...referenceOf(first), edge: undefined, onSql }];
}

/** The keys to these tables that the database has and the mapping lacks, such as those of another application. */
export async function unmappedReferences(query: Query, parents: readonly Table[]): Promise<Reference[]> {
  const dataSource = parents[0]!.entity.connection;
  const dialect = dialectOf(dataSource).purge;
  const names = parents.map(({ entity }) => entity.tableName);
  const keys = groupBy(await dialect.keysTo(query, names), ({ holderSpace, holder, id }) =>
    JSON.stringify([holderSpace, holder, id]),
  );

  return [...keys.values()].flatMap((parts) => {
    const { holderSpace, holder, targetSpace, target, ownSpace } = parts[0]!;
    const is = (entity: EntityMetadata, space: string | null, table: string): boolean => {
      const { namespace, name } = dialect.nameOf(entity);
      return same([namespace ?? ownSpace, name], [space, table]);
    };
    const columns = parts.map((part) => part.holderColumn);
    const isThisKey = (key: ForeignKey): boolean =>
      is(key.holder, holderSpace, holder) && same(namesOf(key.columns).sort(), columns.toSorted());
    const child = dataSource.entityMetadatas
      .flatMap((entity) => tables.get(entity) ?? [])
      .find(({ entity }) => is(entity, holderSpace, holder));
    const escape = (name: string): string => dataSource.driver.escape(name);
    const from = [holderSpace ?? [], holder].flat().map(escape);
    const onSql = (own: string, other: string): string =>
      parts
        .map((part) => `${own}.${escape(part.holderColumn)} = ${other}.${escape(part.targetColumn)}`)
        .join(" AND ");

    return parents
      .filter(({ entity }) => is(entity, targetSpace, target))
      .filter(({ children, junctions }) => ![...children, ...junctions].some(isThisKey))
      .map((parent) => ({
        parent,
        child,
        edge: undefined,
        from: from.join("."),
        columns,
        onSql,
        entity: holder,
        property: columns.join(", "),
      }));
  });
}

/** Some servers fold the case of names. */
function same(one: readonly (string | null)[], other: readonly (string | null)[]): boolean {
  return JSON.stringify(one).toLowerCase() === JSON.stringify(other).toLowerCase();
}
