// Which transaction a save needs.
import type { SaveOptions } from "typeorm";
import type { Subject } from "typeorm/persistence/Subject";
import { policies, softRowsOf } from "../../policy/policy";
import type { Transaction } from "../../sql/session";
import type { Plan } from "./plan";

/** A check holds only while its locks do, so `transaction: false` is for the saves that need none. */
export function transactionOf(plan: Plan, deletes: boolean, options: SaveOptions | undefined): Transaction {
  if (deletes) return "cascade";
  if (options?.transaction !== false) return "write";
  return plan.subjects.some((subject) => isChecked(subject, options.listeners !== false)) ? "write" : "none";
}

function isChecked(subject: Subject, listeners: boolean): boolean {
  const { metadata: entity, changeMaps, mustBeInserted, mustBeUpdated, mustBeRemoved } = subject;
  const policy = policies.get(entity);
  if (!policy || !(mustBeInserted || mustBeUpdated || mustBeRemoved)) return false;
  if (policy.guards.length === 0) return false;
  if (mustBeRemoved || entity.isJunction || policy.rules.some(({ required }) => required)) return true;

  const keys = [
    ...entity.foreignKeys.flatMap(({ columns }) => columns),
    ...entity.relationsWithJoinColumns.flatMap(({ joinColumns }) => joinColumns),
  ];
  if (mustBeInserted) return keys.length > 0;
  // A listener may still change a key, or set the marker.
  const isOpen =
    listeners &&
    (entity.beforeUpdateListeners.length > 0 ||
      entity.connection.subscribers.some((one) => "beforeUpdate" in one));
  if (isOpen) return keys.length > 0 || softRowsOf(entity)?.isLeaf === false;
  return changeMaps.some(({ column }) => !column || keys.includes(column));
}
