// Gives each value that TypeORM writes or compares its stored form, for the entities that have a policy.
import { InstanceChecker } from "typeorm";
import type { Driver, EntityMetadata, FindOperator } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { conversions, managedColumns } from "../policy/codec";
import { policies } from "../policy/policy";
import { hasForm, spelled, storedOrUnfit, unfitError } from "../sql/stored-form";
import { Stored } from "../sql/stored-value";
import { Unfit } from "../sql/value-forms";
import { mainPolicy, type Builder, type BuilderClass } from "./builder-state";
import { isDateTimeType } from "./values/plain-dates";

const RANGES = new Set(["lessThan", "lessThanOrEqual", "moreThan", "moreThanOrEqual", "between"]);

/** Whether the column's values are spelled here, and not by a codec or by TypeORM. */
export function isSpelled(column: ColumnMetadata): boolean {
  return !conversions.get(column) && hasForm(column);
}

/** TypeORM writes `1` to a boolean as false, and on MySQL `"2.1"` to a key as 2, whatever a guard took them for. */
export function installStoredForms(driver: Driver): void {
  const prepare = driver.preparePersistentValue.bind(driver);
  driver.preparePersistentValue = (given, column): unknown => {
    if (!policies.has(column.entityMetadata) || !isSpelled(column)) return prepare(given, column);
    const value = storedOrUnfit(column, given);
    if (!(value instanceof Unfit)) return value;
    if (column.isPrimary || column.referencedColumn) throw unfitError(column, value);
    return prepare(given, column);
  };
}

/** An object for a date, JSON, list or other such column, as it is written. Text is taken to be in that form already. */
function serialized(column: ColumnMetadata, value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  const conversion = conversions.get(column);
  // A time is converted with the rest of the statement, which would keep the hour of a day.
  if (conversion) return column.transformer || isDateTimeType(column) ? value : conversion.toDriver(value);
  const bare = Object.create(column, { transformer: { value: undefined } }) as ColumnMetadata;
  return column.entityMetadata.connection.driver.preparePersistentValue(value, bare);
}

/** A number in the SQL itself: PostgreSQL would give a parameter the column's type, and fail. */
function numeral(digits: string): Stored {
  return new Stored(() => digits);
}

/** Of values that have been through the transformer, the stored forms that a row may hold. */
export function matchable(
  column: ColumnMetadata,
  values: readonly unknown[],
  refuse: (unfit: Unfit) => Error = (unfit) => unfitError(column, unfit),
): unknown[] {
  const forms: unknown[] = [];
  for (const given of values) {
    const value = hasForm(column) ? spelled(column, given) : serialized(column, given);
    if (!(value instanceof Unfit)) forms.push(value);
    else if (!value.isAbsent) throw refuse(value);
    // A table may hold more digits than its mapping says.
    else if (value.digits) forms.push(numeral(value.digits));
  }
  return forms;
}

/** The stored form of one end of a range. */
export function boundOf(column: ColumnMetadata, given: unknown): unknown {
  const value = spelled(column, given);
  if (!(value instanceof Unfit)) return value;
  if (!value.digits) throw unfitError(column, value);
  return numeral(value.digits);
}

function withOperand(operator: FindOperator<unknown>, operand: unknown): unknown {
  const copy = Object.create(Object.getPrototypeOf(operator) as object) as object;
  return Object.assign(copy, operator, { _value: operand });
}

/** A copy of find conditions, as far as they hold operators. TypeORM applies a transformer to an operator in place. */
export function withOwnOperators(value: unknown): unknown {
  if (InstanceChecker.isFindOperator(value)) {
    const operand: unknown = Reflect.get(value, "_value");
    return withOperand(
      value,
      Array.isArray(operand) ? operand.map(withOwnOperators) : withOwnOperators(operand),
    );
  }
  if ((value as object | null | undefined)?.constructor !== Object) return value;
  const copy: Record<string, unknown> = { ...(value as object) };
  for (const key of Object.keys(copy)) copy[key] = withOwnOperators(copy[key]);
  return copy;
}

export interface ComparingBuilder extends Builder {
  /** Those that find options are about to make. */
  readonly joins?: readonly { readonly alias: string; readonly relationMetadata: RelationMetadata }[];
  getPredicates(where: unknown): unknown;
  getWherePredicateCondition(path: string, value: unknown): unknown;
}

function columnAt({ expressionMap: map, joins }: ComparingBuilder, path: string): ColumnMetadata | undefined {
  const within = (entity: EntityMetadata | undefined, property: string): ColumnMetadata | undefined =>
    entity && policies.has(entity) ? entity.findColumnWithPropertyPath(property) : undefined;
  const { mainAlias } = map;
  const main = mainAlias?.hasMetadata ? mainAlias.metadata : undefined;
  if (!map.aliasNamePrefixingEnabled) return within(main, path);

  const isAt = (name: string): boolean => path.startsWith(name) && path[name.length] === ".";
  // The builder inside `Brackets` has the main alias and the joins, but no list of aliases.
  if (mainAlias && isAt(mainAlias.name)) return within(main, path.slice(mainAlias.name.length + 1));
  const made = map.joinAttributes.find(({ alias }) => isAt(alias.name));
  if (made) return within(made.metadata, path.slice(made.alias.name.length + 1));
  const planned = joins?.find(({ alias }) => isAt(alias));
  return within(
    planned?.relationMetadata.inverseEntityMetadata,
    path.slice((planned?.alias.length ?? 0) + 1),
  );
}

/** Find options and the object conditions of all builders pass each value through this one method. */
export function comparingBuilder(Below: BuilderClass<ComparingBuilder>): BuilderClass<ComparingBuilder> {
  return class extends Below {
    override getPredicates(where: unknown): unknown {
      return super.getPredicates(mainPolicy(this) ? withOwnOperators(where) : where);
    }

    override getWherePredicateCondition(path: string, value: unknown): unknown {
      const column = columnAt(this, path);
      if (!column || managedColumns.has(column)) return super.getWherePredicateCondition(path, value);
      const operator = InstanceChecker.isFindOperator(value) ? (value as FindOperator<unknown>) : undefined;
      const type = operator?.type ?? "equal";
      const operand: unknown = operator ? operator.value : value;
      const compare = (converted: unknown): unknown =>
        super.getWherePredicateCondition(path, operator ? withOperand(operator, converted) : converted);

      if (operator?.child) return super.getWherePredicateCondition(path, value);
      if (RANGES.has(type)) {
        const bound = (item: unknown): unknown => boundOf(column, item);
        return compare(type === "between" ? (operand as unknown[]).map(bound) : bound(operand));
      }
      const isList = (type === "in" || type === "any") && Array.isArray(operand);
      if (!isList && type !== "equal" && type !== "not") return super.getWherePredicateCondition(path, value);

      const given = isList ? (operand as unknown[]) : [operand];
      // The list of `Any` is one parameter, which has no place for a numeral.
      const forms = matchable(column, given).filter((form) => type !== "any" || !(form instanceof Stored));
      // As a comparison with a value that no row holds, this is unknown for a null.
      if (forms.length === 0 && given.length > 0)
        return type === "not" ? `${path} = ${path}` : `(${path} IS NULL AND NULL)`;
      return compare(isList ? forms : forms[0]);
    }
  };
}
