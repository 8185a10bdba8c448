// A delete of rows that are deleted already, as a retention job for stock TypeORM makes, would do nothing in silence.
import { InstanceChecker } from "typeorm";
import type { EntityMetadata, FindOperator, ObjectLiteral } from "typeorm";
import { InvalidValueError } from "../errors";
import { softRowsOf, type SoftRows } from "../policy/policy";
import { spelled } from "../sql/stored-form";
import { Unfit } from "../sql/value-forms";

const RANGES = new Set(["lessThan", "lessThanOrEqual", "moreThan", "moreThanOrEqual", "between"]);

/** `criteria` are find conditions, a list of those, or the SQL of a builder with its parameters. */
export function refuseDeletingDeleted(
  entity: EntityMetadata,
  criteria: unknown,
  parameters: ObjectLiteral = {},
): void {
  const soft = softRowsOf(entity);
  if (!soft) return;
  const asks = (where: unknown): boolean => {
    if (typeof where === "string") return textAsks(soft, where, parameters);
    if (typeof where !== "object" || where === null) return false;
    const value: unknown = soft.marker.getEntityValue(where);
    if (value === undefined) return false;
    // A loaded row holds its marker, and deleting it again changes nothing.
    const isRow = typeof entity.target === "function" && where instanceof entity.target;
    return !isRow && valueAsks(soft, value);
  };
  if (![criteria].flat().some(asks)) return;
  throw new InvalidValueError(
    { entity: entity.name, property: soft.marker.propertyPath },
    "the criteria ask for deleted rows, which a delete leaves as they are",
    "Use trash().purge to remove them for good",
  );
}

function valueAsks(soft: SoftRows, given: unknown): boolean {
  const { marker, isTime } = soft;
  if (!InstanceChecker.isFindOperator(given)) return soft.isDeleted(marker.createValueMap(given)) === true;
  const { type, child, value, getSql, objectLiteralParameters } = given as FindOperator<unknown>;
  const asks = (item: unknown): boolean => valueAsks(soft, item);
  const hasTwoStates = isTime || marker.type === Boolean || /^bool/.test(String(marker.type));
  switch (type) {
    case "isNull":
      return asks(null);
    case "equal":
      return asks(value);
    case "in":
    case "or":
      return (value as unknown[]).length > 0 && (value as unknown[]).every(asks);
    case "and":
      return (value as unknown[]).some(asks);
    case "not":
      if (!hasTwoStates || (child && child.type !== "isNull" && child.type !== "equal")) return false;
      return child?.type === "isNull" ? marker.isNullable && isTime && !asks(null) : !asks(value);
    case "raw":
      return textAsks(soft, getSql?.(marker.databaseName) ?? "", objectLiteralParameters ?? {});
    default:
      return isTime && RANGES.has(type);
  }
}

/** Only what is plain to read: a comparison of the marker, in SQL that has no alternative and no subquery. */
function textAsks(soft: SoftRows, sql: string, parameters: ObjectLiteral): boolean {
  if (/\b(?:OR|SELECT|CASE|NOT\s*\()/i.test(sql)) return false;
  const { marker, isTime } = soft;
  const comparisons =
    /([\w$]+)["`]?\s*(?:([<>]=?(?!>)|BETWEEN\b)|(IS\s+NOT\s+NULL)|=\s*(:?[\w.]+|'[^']*'))/gi;
  return [...sql.matchAll(comparisons)].some(([, name, range, notNull, operand = ""]) => {
    if (name !== marker.databaseName && name !== marker.propertyName) return false;
    if (range || notNull) return isTime && (range !== undefined || marker.isNullable);
    const value: unknown = operand.startsWith(":")
      ? parameters[operand.slice(1)]
      : /^(?:'.*'|\d+|true|false)$/i.exec(operand)?.[0].replaceAll("'", "");
    if (isTime || marker.transformer || value === undefined) return false;
    const form = spelled(marker, value);
    return !(form instanceof Unfit) && valueAsks(soft, form);
  });
}
