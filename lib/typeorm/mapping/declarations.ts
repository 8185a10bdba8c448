import { getMetadataArgsStorage } from "typeorm";
import type { ColumnType, EntityMetadata, ValueTransformer } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { familyOf, rootOf } from "../../sql/names";

/**
 * Our decorators keep no registry. Each leaves a column of a type that no driver knows in TypeORM's own storage,
 * so a DataSource without the bootstrap fails in `initialize()`, and TypeORM's error quotes this advice.
 */
const UNRESOLVED_TYPE = "keepsake: call withKeepsake(dataSource, { timeZone }) before initialize()";

/** What a decorator was told. `kind` tells which feature reads it. */
export interface Declaration {
  readonly kind: string;
}

/** An entity class, a base class, an embedded class, or the name of an EntitySchema. */
export type Target = Function | string;

/** A declaration about an entity, or about one of its properties, that is not itself a column. */
export interface Note<D extends Declaration = Declaration> {
  readonly target: Target;
  readonly property: string | undefined;
  readonly declaration: D;
}

/** `transformer` is the one column option that TypeORM copies by reference, from an EntitySchema too. */
export interface Carrier extends ValueTransformer {
  readonly declaration: Declaration;
  readonly note?: { readonly property: string | undefined };
}

interface PendingColumnOptions {
  readonly type: ColumnType;
  readonly transformer: Carrier;
}

const unchanged = (value: unknown): unknown => value;

/** The options of a real column, whose type and conversion a feature fills in before the metadata is built. */
export function pendingColumn(declaration: Declaration, note?: Carrier["note"]): PendingColumnOptions {
  return {
    type: UNRESOLVED_TYPE as ColumnType,
    transformer: { declaration, note, to: unchanged, from: unchanged },
  };
}

let notesDeclared = 0;

export function declareNote<D extends Declaration>(target: Target, declaration: D, property?: string): void {
  getMetadataArgsStorage().columns.push({
    target,
    // TypeORM drops a second column of the same name.
    propertyName: `${declaration.kind}#${++notesDeclared}`,
    mode: "regular",
    options: pendingColumn(declaration, { property }),
  });
}

export function carrierOf(options: { type?: unknown; transformer?: unknown }): Carrier | undefined {
  return options.type === UNRESOLVED_TYPE ? (options.transformer as Carrier) : undefined;
}

/** Whether a declaration on `target` is about the class `inheritor`. */
export function inherits(inheritor: Target, target: Target): boolean {
  return (
    inheritor === target ||
    (typeof inheritor === "function" && typeof target === "function" && inheritor.prototype instanceof target)
  );
}

/** The target, and all that it inherits from. */
export function lineageOf(target: Target): Target[] {
  if (typeof target !== "function") return [target];
  const lineage: Target[] = [target];
  let base = Object.getPrototypeOf(target.prototype ?? {}) as object | null;
  for (; base; base = Object.getPrototypeOf(base) as object | null) lineage.push(base.constructor);
  return lineage;
}

/** The classes whose declarations are about the entity: its own, its bases and those that it embeds. */
function sourcesOf({ target, allEmbeddeds }: EntityMetadata): Set<Target> {
  return new Set([target, ...allEmbeddeds.map(({ type }) => type)].flatMap(lineageOf));
}

/** Groups a list once, however often it is asked: start-up must not cost entities times declarations. */
function indexBy<Item>(
  keysOf: (item: Item) => Iterable<Target>,
): (list: readonly Item[], key: Target) => Item[] {
  const indexes = new WeakMap<readonly Item[], Map<Target, Item[]>>();
  return (list, wanted) => {
    let index = indexes.get(list);
    if (!index) {
      indexes.set(list, (index = new Map<Target, Item[]>()));
      for (const item of list)
        for (const key of keysOf(item)) if (!index.get(key)?.push(item)) index.set(key, [item]);
    }
    return index.get(wanted) ?? [];
  };
}

const entitiesWith = indexBy(sourcesOf);
/** The notes on the target itself. */
export const notesOn = indexBy<Note>(({ target }) => [target]);

/** The entities that a note is about, or that embed the class it is about. */
export function holdersOf(entities: readonly EntityMetadata[], { target }: Note): readonly EntityMetadata[] {
  return entitiesWith(entities, target);
}

/** The notes about any entity of a table. */
export function notesAbout(notes: readonly Note[], root: EntityMetadata): Note[] {
  const sources = new Set(familyOf(root).flatMap((entity) => [...sourcesOf(entity)]));
  return [...sources].flatMap((source) => notesOn(notes, source));
}

/** The relations that a note on a property is about, in every entity that has them. */
export function relationsOf(entities: readonly EntityMetadata[], note: Note): RelationMetadata[] {
  const { target, property } = note;
  const isDeclaredOn = (entity: EntityMetadata, { embeddedMetadata }: RelationMetadata): boolean =>
    embeddedMetadata
      ? inherits(embeddedMetadata.type, target)
      : familyOf(rootOf(entity)).some((member) => inherits(member.target, target));
  const relations = holdersOf(entities, note)
    .flatMap((holder) => familyOf(rootOf(holder)))
    .flatMap((entity) =>
      entity.relations.filter(
        (relation) => relation.propertyName === property && isDeclaredOn(entity, relation),
      ),
    );
  return [...new Set(relations)];
}
