import type { EntityMetadata } from "typeorm";
import { FilterError } from "../errors";
import type { Insertion, Rule, Step, Update, WriteGuard } from "../policy/policy";
import type { Scope } from "../policy/scope";
import { keyOf, keyText, stored, type Key } from "../sql/keys";
import { ownName, unless } from "../sql/names";
import { keySelection, lockKeys, narrowed, selectValues } from "../sql/selection";
import type { Session } from "../sql/session";
import type { Equality } from "./rule";

export interface RequiredRule extends Rule {
  readonly label: string;
  equalities(scope: Scope): Equality[] | null | undefined;
}

/** Keeps every written row inside a required filter: plain equalities before the write, other conditions after it. */
export function requiredFilterGuard(entity: EntityMetadata, rule: RequiredRule): WriteGuard {
  const outside = (property?: string): FilterError =>
    new FilterError(
      { entity: entity.name, property },
      `the row would be outside required ${rule.label}`,
      "Write the filter's own value, or lift the filter with false",
    );
  const unverifiable = (): FilterError =>
    new FilterError(
      { entity: entity.name },
      `required ${rule.label} is checked by primary key, which this statement changes or does not report`,
      "Give each row's key and leave it as it is, or lift the filter with false",
    );

  const checkValues = (write: Insertion | Update, equalities: readonly Equality[]): Step | undefined => {
    if (equalities.length === 0) return undefined;
    const columns = equalities.map(([column]) => column);
    const expected = equalities.map(([column, value]) => keyText([stored(column, value)]));
    const check = (rows: readonly Key[]): void => {
      const wrong = columns.find((_, index) =>
        rows.some((values) => keyText([values[index]]) !== expected[index]),
      );
      if (wrong) throw outside(wrong.propertyPath);
    };
    const known = write.known(columns);
    if (known) return void check(known);
    return async (session, send) => {
      check(await write.evaluate(session, columns));
      return send();
    };
  };

  // Later statements of the same `save` may complete the row.
  const checkRowsLater = (session: Session, scope: Scope, keys: readonly Key[]): void =>
    session.defer(async () => {
      const strays = narrowed(keySelection(entity, keys), unless(rule.sql(ownName(entity), scope)!));
      if ((await selectValues(session, entity, strays, ["1"], "")).length > 0) throw outside();
    });

  return {
    defaults: (scope) => rule.equalities(scope) ?? [],

    insert(write) {
      const equalities = rule.equalities(write.scope);
      if (equalities !== null) return equalities && checkValues(write, equalities);
      return async (session, send) => {
        await session.protect();
        const affected = await send();
        const keys = write.rows.map((row) => keyOf(entity, row));
        if (keys.length === 0 || !keys.every((key) => key !== undefined)) throw unverifiable();
        checkRowsLater(session, write.scope, keys);
        return affected;
      };
    },

    update(write) {
      const equalities = rule.equalities(write.scope);
      if (equalities !== null)
        return (
          equalities &&
          checkValues(
            write,
            equalities.filter(([column]) => write.sets(column)),
          )
        );
      return async (session, send) => {
        await session.protect();
        const keys = await lockKeys(session, entity, write.selection());
        if (entity.primaryColumns.some((column) => write.sets(column))) {
          const kept = new Set(keys.map(keyText));
          if (
            (await write.evaluate(session, entity.primaryColumns)).some(
              (key) => kept.size > 0 && !kept.has(keyText(key)),
            )
          )
            throw unverifiable();
        }
        checkRowsLater(session, write.scope, keys);
        return send();
      };
    },
  };
}
