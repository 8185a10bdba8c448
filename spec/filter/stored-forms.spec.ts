import { expect } from "chai";
import { DateTime } from "luxon";
import { Entity, MoreThan, PrimaryColumn, Raw } from "typeorm";
import type { DataSource } from "typeorm";
import { Filter, withFilters, ZonedDateTimeColumn } from "../../lib";
import { describeEachDatabase } from "../support/databases";

@Entity("ticket")
@Filter("laterByWhere", { where: ({ since }) => ({ start: MoreThan(since) }) })
@Filter("laterByRaw", { where: ({ since }) => ({ start: Raw((start) => `${start} > :since`, { since }) }) })
@Filter("later", { sql: (ticket) => `${ticket}.start > :since` })
class Ticket {
  @PrimaryColumn("integer") id!: number;
  @ZonedDateTimeColumn({ storage: "NORMALIZE", zone: "Asia/Seoul" }) start!: DateTime;
}

describeEachDatabase("a filter's parameter is converted to its column's wall time", (db) => {
  const noon = DateTime.fromISO("2024-05-01T12:00Z");
  let ds: DataSource;

  before(async () => {
    ds = await db.open({ entities: [Ticket] });
    await ds.manager.insert(Ticket, [
      { id: 1, start: noon.minus({ hours: 1 }) },
      { id: 2, start: noon.plus({ hours: 1 }) },
    ]);
  });

  const cases = { "in a where": "laterByWhere", "in a Raw operator": "laterByRaw", "in SQL": "later" };
  for (const [title, filter] of Object.entries(cases)) {
    const settings = { [filter]: { since: noon } };

    it(`${title}, for a read`, async () => {
      const rows = await withFilters(settings, () => ds.manager.find(Ticket));
      expect(rows.map(({ id }) => id)).to.eql([2]);
    });

    it(`${title}, for an update`, async () => {
      const update = (id: number) => withFilters(settings, () => ds.manager.update(Ticket, { id }, { id }));
      const affected = [(await update(1)).affected, (await update(2)).affected];
      expect(affected).to.eql([0, 1]);
    });
  }
});
