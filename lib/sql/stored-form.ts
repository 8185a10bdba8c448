// From a value as it was given to the form in which its column holds it.
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { dialectOf } from "../dialect";
import { InvalidValueError } from "../errors";
import { propertyOf, subjectOf } from "./names";
import { Stored } from "./stored-value";
import * as forms from "./value-forms";
import { Unfit, type Form, type Scalar } from "./value-forms";

interface ColumnForm {
  /** Undefined for a type that is left to TypeORM: times, JSON, arrays and the like. */
  readonly form?: Form;
  /** Whether the column may take two stored forms for equal. */
  readonly isCollated?: boolean;
}

const INTEGER = /^(?:(?:small|medium|big|unsigned big )?int(?:eger|[248])?)$/;
const known = new WeakMap<ColumnMetadata, ColumnForm>();

function describe(column: ColumnMetadata): ColumnForm {
  const { connection } = column.entityMetadata;
  const { values } = dialectOf(connection);
  const type = connection.driver.normalizeType(column);
  if (column.isArray || /^simple-(?:array|json)$|^json/.test(String(column.type))) return {};
  if (column.type === Boolean || /^bool(?:ean)?$/.test(String(column.type)))
    return { form: forms.booleanForm };
  if (type === "tinyint" || (type === "bit" && values.coercesToBytes))
    return { form: forms.smallIntegerForm };
  if (INTEGER.test(type)) return { form: forms.integerForm };
  if (/^(?:decimal|numeric)$/.test(type))
    return { form: forms.decimalForm(column, values), isCollated: typeof column.scale !== "number" };
  if (/^(?:float|double|real)/.test(type)) return { form: forms.floatForm(values) };
  if (type === "uuid") return { form: forms.uuidForm };
  if (type === "enum") return { form: forms.enumForm(column, values), isCollated: values.looseEnums };
  if (/char|text|clob/.test(type))
    return { form: forms.textForm(column, values, /^char(?:acter)?$/.test(type)), isCollated: true };
  return /binary|blob/.test(type) && values.coercesToBytes ? { form: forms.bytesForm(values) } : {};
}

function formOf(column: ColumnMetadata): ColumnForm {
  let form = known.get(column);
  if (!form) known.set(column, (form = describe(column)));
  return form;
}

/** Whether `spelled` knows the column's type. */
export function hasForm(column: ColumnMetadata): boolean {
  return formOf(column).form !== undefined;
}

/** Whether only the database can tell that two stored forms differ, as `acme` and `ACME` may not. */
export function isCollated(column: ColumnMetadata): boolean {
  return formOf(column).isCollated === true;
}

/** The stored form, or `Unfit`, of a value that has been through the column's transformer, or was read from it. */
export function spelled(column: ColumnMetadata, value: unknown): unknown {
  const { form } = formOf(column);
  if (!form || value === null || value === undefined || typeof value === "function") return value;
  if (typeof value !== "object") return form(value as Scalar);
  const prototype: unknown = Object.getPrototypeOf(value);
  // mysql2 would spread these over the SQL.
  const isCompound = Array.isArray(value) || prototype === Object.prototype || prototype === null;
  return isCompound ? new Unfit("a single value", false) : value;
}

export function transformed({ transformer }: ColumnMetadata, given: unknown): unknown {
  return transformer ? [transformer].flat().reduce((value, one): unknown => one.to(value), given) : given;
}

/** The stored form of a property's value, or `Unfit`. */
export function storedOrUnfit(column: ColumnMetadata, given: unknown): unknown {
  if (hasForm(column)) {
    const value = transformed(column, given);
    // The transformer of a column that has a codec gives a wrapper, and its driver hook the value.
    if (!(value instanceof Stored)) return spelled(column, value);
  }
  return column.entityMetadata.connection.driver.preparePersistentValue(given, column);
}

/** The stored form of a property's value. Refuses one that the database would round, or take for another. */
export function stored(column: ColumnMetadata, given: unknown): unknown {
  const value = storedOrUnfit(column, given);
  if (value instanceof Unfit) throw unfitError(column, value);
  return value;
}

export function unfitError(column: ColumnMetadata, { expected }: Unfit): InvalidValueError {
  const subject = { entity: subjectOf(column).entity, property: propertyOf(column) };
  return new InvalidValueError(subject, `the value is not ${expected}`, `Give ${expected}`);
}
