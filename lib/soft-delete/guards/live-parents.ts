// Keeps live rows from pointing to deleted ones. The adapter makes the check, inside the write where it can.
import type { EntityMetadata } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../../dialect";
import { writtenKeys, type Demand, type LiveTarget, type WrittenKey } from "../../policy/foreign-keys";
import { policyOf } from "../../policy/policy";
import { familyOf } from "../../sql/names";
import { parentDeleted } from "../cascade/blocked";
import { holdsColumns, holdsSql, isUnique, targetsSql } from "../edges";
import { isGuarded, liveSql, type Edge, type Table } from "../model";
import { certify } from "./certify";

/** Tells the adapter the keys that rows of the entity may hold, and which of them need a live parent. */
export function guardParents(table: Table, entity: EntityMetadata): void {
  const family = familyOf(entity);
  const edges = table.parents.filter(({ holders }) => holders?.some((one) => family.includes(one)) ?? true);
  const keys = edges.map((edge) => writtenKey(edge, family));
  writtenKeys.set(entity, keys);

  const demands = new Map<WrittenKey, Demand>();
  edges.forEach((edge, index) => isGuarded(edge) && demands.set(keys[index]!, { live: liveParent(edge) }));
  if (demands.size > 0) policyOf(entity).guards.push({ demand: (key) => demands.get(key) });
}

function writtenKey(edge: Edge, family: readonly EntityMetadata[]): WrittenKey {
  const { columns, referenced, parent, holders, relation, constrained } = edge;
  const isOfSome = edge.kindSql !== undefined || family.some((member) => holders?.includes(member) === false);
  let telling: readonly ColumnMetadata[] | undefined;
  return {
    columns,
    referenced,
    target: parent.entity,
    isUnique: isUnique(edge),
    isEnforced: constrained && relation?.deferrable !== "INITIALLY DEFERRED",
    // The restrictions that tell the kinds apart are mapped after this.
    get holders(): WrittenKey["holders"] {
      telling ??= isOfSome ? holdsColumns(edge) : [];
      return telling.length > 0 ? { sql: (alias) => holdsSql(edge, alias)!, columns: telling } : undefined;
    },
    targets: targetsSql(edge, "row") ? (alias) => targetsSql(edge, alias)! : undefined,
    subject: { entity: edge.holder.name, property: edge.property },
  };
}

function liveParent(edge: Edge): LiveTarget {
  const { parent } = edge;
  const { certifiesWrites } = dialectOf(parent.entity.connection);
  return {
    sql: (alias) => liveSql(parent, alias),
    lock: parent.keyLock,
    get certify(): LiveTarget["certify"] {
      return certifiesWrites && parent.settings.multiPrimary()
        ? (session, parents) => certify(session, parent, parents)
        : undefined;
    },
    refusal: () => parentDeleted(edge),
  };
}
