import { ownName } from "../../sql/names";
import { selectValues } from "../../sql/selection";
import type { Session } from "../../sql/session";
import { identitySql, idOf } from "../cascade/changed-rows";
import { hearing } from "../events";
import { byTable, conditionsOf, type Row } from "./rows";

/** Tells subscribers of locked rows that are about to be removed. */
export async function announcePurge(session: Session, rows: readonly Row[]): Promise<void> {
  for (const [table, some] of byTable(rows)) {
    const { entity } = table;
    const alias = ownName(entity);
    const subscribers = hearing(session.dataSource, "beforePurge", [table]);
    for (const condition of subscribers.length > 0 ? conditionsOf(some) : []) {
      const selection = { conditions: [condition(alias)] };
      const found = await selectValues(
        session,
        entity,
        selection,
        identitySql(table, alias),
        session.dialect.purge.freshRead,
      );
      for (const subscriber of subscribers) {
        const event = {
          entity: entity.name,
          keys: found.map((identity) => idOf(table, identity)),
          manager: session.runner.manager,
        };
        await session.hook("beforePurge", () => subscriber.beforePurge!(event));
      }
    }
  }
}
