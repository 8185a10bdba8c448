// Rows without a marker that go with their parent. They go in its transaction: nothing else would tell that they are lost.
import type { Query } from "../../dialect/contracts/purge";
import { groupBy } from "../../group-by";
import { CHILD } from "../cascade/sql";
import type { Hold } from "./holds";
import type { Plan } from "./plan";
import { byTable, reach, toHolders, type Row } from "./rows";

const PAGE = 5000;

export interface Unmarked {
  readonly rows: readonly Row[];
  /** Each with the row that takes it as `held`. */
  readonly takes: readonly Pick<Hold, "holder" | "held">[];
}

export async function unmarkedBeneath(
  query: Query,
  starts: readonly Row[],
  { plan, gone }: { plan: Plan; gone: ReadonlySet<string> | undefined },
  lock: string,
): Promise<Unmarked> {
  const found = new Map<string, Row>();
  const takes: Pick<Hold, "holder" | "held">[] = [];
  const queue = byTable(starts);
  for (const [table, rows] of queue) {
    for (const reference of plan.referencesTo(table)) {
      const where = reference.child?.marker ? undefined : plan.followedSql(reference, CHILD);
      for await (const page of where
        ? reach(query, toHolders(reference), rows, { size: PAGE, where, lock })
        : []) {
        const fresh: Row[] = [];
        for (const { row, from } of page.filter(({ row }) => !gone?.has(row.id))) {
          takes.push({ holder: row.id, held: from });
          if (found.size < found.set(row.id, row).size) fresh.push(row);
        }
        queue.push(...byTable(fresh));
      }
    }
  }
  return { rows: [...found.values()], takes };
}

/** The unmarked rows that no row takes which goes, each with a row that would have. */
export function untaken({ rows, takes }: Unmarked, stays: (id: string) => boolean): Map<string, string> {
  const unmarked = new Set(rows.map(({ id }) => id));
  const beneath = groupBy(takes, ({ held }) => held);
  const going = new Set([...beneath.keys()].filter((id) => !unmarked.has(id) && !stays(id)));
  for (const id of going)
    for (const { holder } of beneath.get(id) ?? []) if (!stays(holder)) going.add(holder);

  const left = new Map<string, string>();
  for (const { holder, held } of takes)
    if (!going.has(holder) && !stays(holder) && stays(held)) left.set(holder, held);
  return left;
}
