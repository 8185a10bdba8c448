// What start-up asks the server. Each question is asked only where the mapping or the pin gives cause.
import type { DataSource } from "typeorm";
import { dialectOf } from "../dialect";
import type { Query } from "../dialect/contracts/purge";
import type { MappingProblem } from "../errors";
import { probeAtStartUp, warnOf } from "../policy/risks";
import { softTables, type Table } from "../soft-delete/model";
import { tableSql } from "../sql/names";
import { sessionOf } from "../time/install";
import { differingRules } from "../time/zone-rules";
import type { KeepsakeOptions } from "./options";

export function addProbes(dataSource: DataSource, { multiPrimary }: KeepsakeOptions): void {
  const { server } = dialectOf(dataSource);
  const { pin } = sessionOf(dataSource);
  const soft = softTables(dataSource);

  if (server.offsetsAt && !pin.isOffset) {
    probeAtStartUp(dataSource, "zone-rules", (query) =>
      differingRules(pin.zone, (seconds) => server.offsetsAt!(query, seconds)),
    );
  }

  const reached = new Set(soft.flatMap(reachedFrom));
  if (server.underRowSecurity && reached.size > 0) {
    probeAtStartUp(dataSource, "row-security", (query) => hiddenRows(dataSource, query, [...reached]));
  }

  if (multiPrimary !== undefined && typeof multiPrimary !== "boolean") {
    const cause = `${JSON.stringify(multiPrimary)} is no boolean, and counts as false`;
    warnOf(dataSource, {
      check: "multi-primary",
      property: "multiPrimary",
      cause,
      fix: "Give true or false",
    });
  }
  if (server.isClusterNode && multiPrimary === undefined && soft.length > 0) {
    probeAtStartUp(dataSource, "multi-primary", async (query) =>
      (await server.isClusterNode!(query)) ? [UNDECLARED_CLUSTER] : [],
    );
  }
}

const UNDECLARED_CLUSTER: MappingProblem = {
  property: "multiPrimary",
  cause:
    "the server is a Galera node (wsrep_on), where a write on one node can put a live row " +
    "under a parent that another node is deleting",
  fix: "Give withKeepsake multiPrimary: true, or false if one node takes all writes",
};

/** The tables in which a deletion from this one has to see every row. */
function reachedFrom({ children, owns }: Table): Table[] {
  return [
    ...children.filter(({ action }) => action !== "KEEP").map(({ child }) => child),
    ...owns.flatMap(({ target }) => [target, ...target.pointers.map(({ source }) => source)]),
  ];
}

async function hiddenRows(dataSource: DataSource, query: Query, tables: Table[]): Promise<MappingProblem[]> {
  const names = new Map(tables.map(({ entity }) => [tableSql(entity), entity.name]));
  const secured = await dialectOf(dataSource).server.underRowSecurity!(query, [...names.keys()]);
  return secured.map((table) => ({
    entity: names.get(table)!,
    cause:
      "row-level security applies to this role, and a row that it hides is neither deleted " +
      "with its parent nor counted by RESTRICT",
    fix: "Delete as a role with BYPASSRLS, or make sure that the policies show every child of a parent that they show",
  }));
}
