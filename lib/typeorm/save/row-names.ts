import type { EntityMetadata, QueryRunner } from "typeorm";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { heldKeys } from "../../sql/equality";
import { distinctKeys, keyOf, keyText, type Key } from "../../sql/keys";
import { rootOf } from "../../sql/names";
import { Session } from "../../sql/session";
import { isCollated } from "../../sql/stored-form";

type Columns = readonly ColumnMetadata[];

/** Names for the rows of one save. Keys that a collation takes for equal get one name, once they were asked about. */
export class RowNames {
  private readonly spellings = new Map<string, string>();

  constructor(private readonly runner: QueryRunner) {}

  /** For an entity object, a map of ids or a bare id. Undefined if a part of the primary key is missing. */
  ofRow(entity: EntityMetadata, row: unknown): string | undefined {
    const key = keyOf(entity, row);
    return key && this.ofKey(entity, entity.primaryColumns, key);
  }

  ofKey(entity: EntityMetadata, columns: Columns, key: Key): string {
    const name = nameOf(entity, columns, key);
    return (this.spellings.size > 0 && this.spellings.get(name)) || name;
  }

  /** Asks the database how its rows spell these keys, where a collation may matter. */
  async ask(entity: EntityMetadata, columns: Columns, keys: readonly Key[]): Promise<void> {
    if (!columns.some(isCollated)) return;
    const open = distinctKeys(keys).filter((key) => !this.spellings.has(nameOf(entity, columns, key)));
    const held = await heldKeys(new Session(entity.connection, this.runner), entity, open, columns);
    for (const key of open)
      this.spellings.set(
        nameOf(entity, columns, key),
        nameOf(entity, columns, held.get(keyText(key)) ?? key),
      );
  }

  /** Takes note of a look-up by primary key. It asks only if a row was found by another spelling than its own. */
  async match(entity: EntityMetadata, asked: readonly Key[], found: readonly Key[]): Promise<void> {
    const columns = entity.primaryColumns;
    if (!columns.some(isCollated)) return;
    const [askedTexts, foundTexts] = [new Set(asked.map(keyText)), new Set(found.map(keyText))];
    const missed = asked.filter((key) => !foundTexts.has(keyText(key)));
    // A row that was also asked for by its own spelling gives no other sign.
    const foundLoosely = new Set([...foundTexts].map(loosely));
    const hasStrays = [...foundTexts].some((text) => !askedTexts.has(text));
    await this.ask(
      entity,
      columns,
      hasStrays ? missed : missed.filter((key) => foundLoosely.has(loosely(keyText(key)))),
    );
  }
}

/** The distinct primary keys of those objects that have one. */
export function keysOf(entity: EntityMetadata, objects: readonly unknown[]): Key[] {
  const keys = objects.map((object) => keyOf(entity, object)).filter((key) => key !== undefined);
  return keys.length > 1 ? distinctKeys(keys) : keys;
}

function nameOf(entity: EntityMetadata, columns: Columns, key: Key): string {
  let name = rootOf(entity).tablePath;
  for (const { databaseName } of columns) name += ` ${databaseName}`;
  return `${name} ${keyText(key)}`;
}

/** Without case, accents and spaces. */
function loosely(text: string): string {
  return text
    .normalize("NFKD")
    .replace(/[\p{M} ]/gu, "")
    .toUpperCase();
}
