// Which transaction a save needs.
import type { SaveOptions } from "typeorm";
import type { Subject } from "typeorm/persistence/Subject";
import { policies, softRowsOf } from "../../policy/policy";
import { isSubscribed } from "../../sql/connection/subscribers";
import type { Transaction } from "../../sql/session";
import type { Plan } from "./plan";
import { isObject } from "./relation-ends";

const WRITE_HOOKS = [
  "beforeInsert",
  "afterInsert",
  "beforeUpdate",
  "afterUpdate",
  "beforeTransactionStart",
  "afterTransactionStart",
  "beforeTransactionCommit",
  "afterTransactionCommit",
  "beforeTransactionRollback",
  "afterTransactionRollback",
];

export const writes = (subject: Subject): boolean =>
  Boolean(
    subject.mustBeInserted ||
    subject.mustBeUpdated ||
    subject.mustBeRemoved ||
    subject.mustBeSoftRemoved ||
    subject.mustBeRecovered,
  );

/** One INSERT or UPDATE is atomic by itself. Where no hook can tell, it saves the two round trips of a transaction. */
export function isOneWrite({ mode, subjects, runner: { connection } }: Plan): boolean {
  const [subject, other] = subjects.filter(writes);
  if (mode !== "save" || !subject || other || !(subject.mustBeInserted || subject.mustBeUpdated))
    return false;
  const { metadata: entity, changeMaps } = subject;
  // A key to a row that has no id yet takes a second statement.
  const isComplete = changeMaps.every(
    ({ relation, value }) => !relation || !isObject(value) || relation.getRelationIdMap(value) !== undefined,
  );
  const [before, after] = subject.mustBeInserted
    ? [entity.beforeInsertListeners, entity.afterInsertListeners]
    : [entity.beforeUpdateListeners, entity.afterUpdateListeners];
  return (
    isComplete &&
    !entity.treeType &&
    after.length === 0 &&
    (before.length === 0 || subjects.length === 1) &&
    !(connection.options as { isolationLevel?: string }).isolationLevel &&
    !isSubscribed(connection, WRITE_HOOKS)
  );
}

/** A check holds only while its locks do, so `transaction: false` is for the saves that need none. */
export function transactionOf(plan: Plan, deletes: boolean, options: SaveOptions | undefined): Transaction {
  if (deletes) return "cascade";
  if (options?.transaction !== false) return "write";
  return plan.subjects.some((subject) => isChecked(subject, options.listeners !== false)) ? "write" : "none";
}

function isChecked(subject: Subject, listeners: boolean): boolean {
  const { metadata: entity, changeMaps, mustBeInserted, mustBeRemoved } = subject;
  const policy = policies.get(entity);
  if (!policy?.guards.length || !writes(subject)) return false;
  if (mustBeRemoved || entity.isJunction || policy.rules.some(({ required }) => required)) return true;

  const keys = [
    ...entity.foreignKeys.flatMap(({ columns }) => columns),
    ...entity.relationsWithJoinColumns.flatMap(({ joinColumns }) => joinColumns),
  ];
  if (mustBeInserted) return keys.length > 0;
  // A listener may still change a key, or set the marker.
  const isOpen =
    listeners &&
    (entity.beforeUpdateListeners.length > 0 || isSubscribed(entity.connection, ["beforeUpdate"]));
  if (isOpen) return keys.length > 0 || softRowsOf(entity)?.isLeaf === false;
  return changeMaps.some(({ column }) => !column || keys.includes(column));
}
