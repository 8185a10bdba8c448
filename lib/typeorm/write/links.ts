import { FilterError } from "../../errors";
import type { WriteGuard } from "../../policy/policy";
import { requiredRules, visibleSql } from "../../policy/visibility";
import { distinctKeys } from "../../sql/keys";
import { ownName, unless } from "../../sql/names";
import { keySelection, narrowed, selectValues } from "../../sql/selection";

/** A many-to-many link changes both of its ends, so neither may be outside a required filter. */
export const linkGuard: WriteGuard = {
  insert(write) {
    const { entity: junction, scope } = write;
    const ends = [junction.ownerColumns, junction.inverseColumns].flatMap((columns) => {
      const referenced = columns.map((column) => column.referencedColumn!);
      const end = referenced[0]?.entityMetadata;
      const inside = end && visibleSql(end, ownName(end), scope, { only: requiredRules });
      return inside ? [{ columns, referenced, end, inside }] : [];
    });
    if (ends.length === 0) return undefined;

    return async (session, send) => {
      for (const { columns, referenced, end, inside } of ends) {
        const linked = keySelection(end, distinctKeys(await write.evaluate(session, columns)), referenced);
        const outside = await selectValues(session, end, narrowed(linked, unless(inside)), ["1"], "");
        if (outside.length === 0) continue;
        throw new FilterError(
          { entity: end.name },
          "the row to link is outside a required filter",
          "Link only rows that the filter shows",
        );
      }
      return send();
    };
  },
};
