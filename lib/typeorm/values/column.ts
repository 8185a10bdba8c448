// Routes a managed column's accessors through its codec.
import { isDeepStrictEqual } from "node:util";
import { InstanceChecker } from "typeorm";
import type { ObjectLiteral } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { RelationIdLoader } from "typeorm/query-builder/RelationIdLoader";
import { hiddenField } from "../../hidden-field";
import { conversions, managedColumns, type ManagedColumn, type ValueCodec } from "../../policy/codec";
import { isAbsent, Stored } from "../../sql/stored-value";
import { valueInStatement } from "./current-statement";
import { storedCriterion } from "./find-conditions";
import { RawValue } from "./raw-value";

/** A value of a generated map. `save` hydrates those maps again, though they hold entity values already. */
class Hydrated {
  constructor(readonly value: unknown) {}
}

/** TypeORM 0.3 pairs related rows by their keys as the driver gave them. */
const HYDRATES_IDS = "executeAndHydrateRaw" in RelationIdLoader.prototype;

export const generatedMaps = new WeakSet<object>();

/** Marks the update times that were read from a row: handing one back does not ask for that time. */
export const wasLoaded = hiddenField<true>();

/** TypeORM matches relation ids by their JSON, so a key keeps its companions aside until it is assigned. */
const withCompanions = hiddenField<unknown>();

const unwrap = (value: unknown): unknown => (value instanceof Hydrated ? value.value : value);

/** Routes every way in which TypeORM moves the column's values through its codec. */
export function manageColumn(managed: ManagedColumn, isKey: boolean): void {
  const { column, codec, companions } = managed;
  managedColumns.set(column, managed);

  const propertyValue = propertyReader(column, codec);
  const comparable = changeDetector(column, codec);
  const setStock = column.setEntityValue.bind(column);
  let lastRead: unknown;

  column.transformer = {
    to: comparable,
    from: (value: unknown) => conversions.get(column)?.fromDriver(value),
  };
  column.getEntityValue = (entity, transform): unknown => {
    const value = propertyValue(entity);
    if (transform) return comparable(value);
    if (transform === false) return isJson(column) ? jsonForChangeCheck(codec, lastRead, value) : value;
    if (isJson(column)) lastRead = value;
    if (codec.readsOnce && !isAbsent(value) && generatedMaps.has(entity)) return new Hydrated(value);
    return valueInStatement(managed, entity, value);
  };
  if (codec.readsOnce) column.setEntityValue = (entity, value) => setStock(entity, unwrap(value));
  if (isKey) manageKey(managed, propertyValue);

  conversions.set(column, {
    toDriver: (value) =>
      isAbsent(value) ? value : value instanceof Stored ? value.value : codec.write(value),
    fromDriver: hydrator(managed, isKey),
  });

  companions.forEach((companion, index) => {
    companion.getEntityValue = (entity): unknown => {
      const value = propertyValue(entity);
      if (typeof value === "function") return undefined;
      return isAbsent(value) ? value : codec.companions?.(value)[index];
    };
    companion.setEntityValue = () => undefined;
    companion.createValueMap = () => ({});
  });
}

function hydrator(
  { codec, companions, generation }: ManagedColumn,
  isKey: boolean,
): (raw: unknown) => unknown {
  const read = (raw: unknown): unknown => {
    if (isAbsent(raw)) return raw;
    if (raw instanceof Hydrated) return raw.value;
    if (!(raw instanceof RawValue)) return codec.read(raw);
    const whole = codec.read(raw.raw, raw.first, raw.second);
    if (!isKey || companions.length === 0 || typeof whole !== "object" || whole === null) return whole;
    return withCompanions.set(codec.read(raw.raw) as object, whole);
  };
  if (!generation?.onUpdate) return read;
  return (raw) => {
    const value = read(raw);
    return isAbsent(value) ? value : wasLoaded.set(value, true);
  };
}

/** TypeORM takes any object in a foreign key for an entity, and looks for the key inside it. */
function propertyReader(column: ColumnMetadata, codec: ValueCodec): (entity: ObjectLiteral) => unknown {
  const stock = column.getEntityValue.bind(column) as (entity: ObjectLiteral) => unknown;
  if (!column.referencedColumn) return stock;

  const holdsOnlyKeys = !column.isVirtual || column.entityMetadata.isJunction;
  const path = [...(column.embeddedMetadata?.parentPropertyNames ?? []), column.propertyName];
  return (entity) => {
    const value = stock(entity);
    if (value !== undefined) return value;
    const own = path.reduce<unknown>((holder, name) => (holder as ObjectLiteral | null)?.[name], entity);
    return typeof own === "object" && own !== null && (holdsOnlyKeys || codec.isValue(own)) ? own : undefined;
  };
}

/**
 * `save` converts the stored and the new value, one after the other, and compares them with `===`, after passing text
 * through a `Date`. So a value whose state is that of the one before gets the very same wrapper.
 */
function changeDetector(column: ColumnMetadata, codec: ValueCodec): (value: unknown) => unknown {
  // TypeORM 0.3 turns only one side of these into text.
  const comparedAsText = column.type === "simple-enum";
  let last: { readonly state: unknown; readonly stored: Stored } | undefined;

  return (value) => {
    if (isAbsent(value) || value instanceof Stored) return value;
    if (InstanceChecker.isFindOperator(value)) return storedCriterion(codec, value);
    const stored = codec.match(unwrap(value), "equal");
    if (comparedAsText) return stored;
    const state = codec.state?.(unwrap(value));
    if (!last || !isSame(last.stored.value, stored) || !isSame(last.state, state))
      last = { state, stored: new Stored(stored) };
    return last.stored;
  };
}

function isSame(one: unknown, other: unknown): boolean {
  return typeof one === "object" ? isDeepStrictEqual(one, other) : Object.is(one, other);
}

function isJson(column: ColumnMetadata): boolean {
  return column.type === "json" || column.type === "jsonb";
}

/** For JSON, `save` compares the entity values themselves, which may hide their state. It reads the new one first. */
function jsonForChangeCheck(codec: ValueCodec, current: unknown, stored: unknown): unknown {
  if (isAbsent(current) || isAbsent(stored)) return stored;
  const json = (value: unknown): unknown => JSON.parse(String(codec.match(value, "equal")));
  return isDeepStrictEqual(json(current), json(stored)) ? current : new Stored(undefined);
}

/** Keys are the same if they name the same row, whatever their zone or form. */
function manageKey(managed: ManagedColumn, propertyValue: (entity: ObjectLiteral) => unknown): void {
  const { column, codec, companions } = managed;
  const mapStock = column.getEntityValueMap.bind(column);
  const setStock = column.setEntityValue.bind(column);

  column.compareEntityValue = (entity: ObjectLiteral, other: unknown): boolean => {
    const value = propertyValue(entity);
    if (isAbsent(value) || isAbsent(other)) return value === other;
    const isRaw = codec.readsOnce
      ? other instanceof RawValue
      : !HYDRATES_IDS && !(typeof other === "object" && !(other instanceof Date) && codec.isValue(other));
    const hydrated = isRaw ? codec.read(other instanceof RawValue ? other.raw : other) : other;
    return isDeepStrictEqual(codec.match(value, "equal"), codec.match(hydrated, "equal"));
  };

  if (codec.key) {
    column.getEntityValueMap = (entity): ObjectLiteral | undefined => {
      const map = mapStock(entity);
      const value = propertyValue(entity);
      if (!map || isAbsent(value) || typeof value === "function") return map;
      if (InstanceChecker.isFindOperator(value) || (column.isVirtual && !column.entityMetadata.isJunction)) {
        return map;
      }
      return column.createValueMap(codec.key?.(value));
    };
  }

  if (companions.length > 0) {
    column.setEntityValue = (entity, value: unknown): void =>
      setStock(entity, typeof value === "object" && value ? (withCompanions.get(value) ?? value) : value);
  }
}
