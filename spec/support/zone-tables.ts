import { IANAZone } from "luxon";
import { withConnection } from "./admin";

/** The only names that MySQL and MariaDB know under test; the specs need other names to be refused. */
export const TABLE_ZONES = [
  "America/New_York",
  "Asia/Seoul",
  "Asia/Kolkata",
  "Europe/Paris",
  "Asia/Tokyo",
  "Australia/Lord_Howe",
];

const WEEK = 7 * 24 * 3600;
const END_OF_TIMESTAMP_RANGE = 2 ** 31 - 1;

/** Fills the zone tables from the runtime's own zone data. Tables that hold any zone are left alone. */
export async function loadZoneTables(name: "mysql" | "mariadb", url: string) {
  await withConnection(name, url, async (query) => {
    if ((await query("SELECT 1 FROM mysql.time_zone LIMIT 1")).length > 0) return;
    // A replica loads its own.
    await query("SET sql_log_bin = 0");
    const insert = (table: string, rows: unknown[][]) => query(`INSERT INTO mysql.${table} VALUES ?`, [rows]);

    for (const [index, zone] of TABLE_ZONES.entries()) {
      const id = index + 1;
      const changes = offsetChanges(zone);
      const offsets = [...new Set(changes.map(({ offset }) => offset))];
      const types = offsets.map((offset, type) => [id, type, offset, 0, ""]);
      const transitions = changes.map(({ second, offset }) => [id, second, offsets.indexOf(offset)]);
      await insert("time_zone", [[id, "N"]]);
      await insert("time_zone_transition_type", types);
      await insert("time_zone_transition", transitions);
      await insert("time_zone_name", [[zone, id]]);
    }
  });
}

/** The offset at the epoch and after each change, in seconds. No zone above changes twice in a week. */
function offsetChanges(name: string) {
  const zone = IANAZone.create(name);
  const offsetAt = (second: number) => Math.round(zone.offset(second * 1000) * 60);
  const changes = [{ second: 0, offset: offsetAt(0) }];

  for (let end = WEEK; end < END_OF_TIMESTAMP_RANGE; end += WEEK) {
    const offset = offsetAt(end);
    if (offset === changes.at(-1)!.offset) continue;
    let [before, after] = [end - WEEK, end];
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2);
      if (offsetAt(middle) === offset) after = middle;
      else before = middle;
    }
    changes.push({ second: after, offset });
  }
  return changes;
}
