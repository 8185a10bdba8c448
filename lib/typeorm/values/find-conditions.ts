import { Equal, InstanceChecker } from "typeorm";
import type { EntityMetadata, FindOperator, ObjectLiteral } from "typeorm";
import { managedEntities, type Rounding, type ValueCodec } from "../../policy/codec";
import { isAbsent, Stored } from "../../sql/stored-value";

interface OperatorState {
  readonly _value: unknown;
  readonly _multipleParameters: boolean;
}

/** By operator, how each of its bounds is rounded. */
const RANGES: Readonly<Record<string, readonly Rounding[]>> = {
  lessThan: ["up"],
  lessThanOrEqual: ["down"],
  moreThan: ["down"],
  moreThanOrEqual: ["up"],
  between: ["up", "down"],
};
/** These hold SQL, a pattern or a fragment, not a value of the property. */
const VERBATIM = new Set(["raw", "like", "ilike", "isNull", "jsonContains"]);

/** A criterion in its stored form. Operators are copied, since TypeORM would convert the caller's in place. */
export function storedCriterion(codec: ValueCodec, value: unknown, rounding?: Rounding): unknown {
  if (isAbsent(value) || value instanceof Stored) return value;
  if (!InstanceChecker.isFindOperator(value))
    return new Stored(codec.match(value, rounding ? "range" : "equal", rounding));

  const { type } = value;
  const { _value: operand, _multipleParameters: several } = value as unknown as OperatorState;
  const convert = (item: unknown, index = 0): unknown => storedCriterion(codec, item, RANGES[type]?.[index]);
  let converted = operand;
  if (!VERBATIM.has(type)) {
    converted =
      Array.isArray(operand) && (several || type === "any") ? operand.map(convert) : convert(operand);
  }
  return Object.assign(
    Object.create(Object.getPrototypeOf(value) as object) as FindOperator<unknown>,
    value,
    {
      _value: converted,
      transformValue: () => undefined,
    },
  );
}

/** One level of find options' `where`, with the criteria on our columns in their stored form. */
export function storedWhere(where: unknown, metadata: EntityMetadata, embedded: string | undefined): unknown {
  const entity = managedEntities.get(metadata);
  if (!entity || typeof where !== "object" || where === null || Array.isArray(where)) return where;

  const copy: ObjectLiteral = {};
  for (const key in where) {
    const path = embedded ? `${embedded}.${key}` : key;
    const managed = entity.byPath.get(path);
    let value: unknown = (where as ObjectLiteral)[key];
    if (managed && !isAbsent(value)) {
      const { column, codec } = managed;
      if (column.propertyPath === path || InstanceChecker.isFindOperator(value)) {
        value = storedCriterion(codec, value);
      } else if (typeof value === "object" && codec.isValue(value)) {
        // A relation given by its key alone.
        value = Equal(storedCriterion(codec, value));
      }
    }
    copy[key] = value;
  }
  return copy;
}
