import { expect } from "chai";
import { DateTime, IANAZone } from "luxon";
import type { DataSource } from "typeorm";
import { dialectOf } from "../../lib/dialect";
import { queryOn } from "../../lib/sql/session";
import { differingRules } from "../../lib/time/zone-rules";
import { keepsake, sharedDatabase } from "../cli/support";
import { entities } from "../soft-delete/cascade/support";
import { newDatabaseName } from "../support/admin";
import { describeEachDatabase, warningsOf } from "../support/databases";
import type { OpenOptions } from "../support/databases";
import { describeEachPrivateServer } from "../support/private-servers";

describeEachDatabase("what the server means for the mapping", (db) => {
  let options: Record<string, unknown>;
  let owner: DataSource;

  const findings = async (check: string, more: OpenOptions = {}) => {
    const { json } = await keepsake(await db.create({ ...options, entities, ...more }), "doctor --json");
    return json.findings.filter((finding: any) => finding.check === check);
  };
  const warnings = async (more: OpenOptions = {}) =>
    warningsOf(await db.open({ ...options, entities, synchronize: false, ...more }));

  /** The options for a new role with these grants. */
  async function roleWith(...grants: string[]) {
    const role = newDatabaseName();
    // MySQL takes a password only over TLS.
    const password = db.isMysqlFamily ? "" : role;
    await owner.query(`CREATE USER ${role}${password && ` PASSWORD '${password}'`}`);
    db.defer(async () => {
      if (!db.isMysqlFamily) await owner.query(`DROP OWNED BY ${role}`);
      await owner.query(`DROP USER ${role}`);
    });
    for (const grant of grants) await owner.query(`GRANT ${grant} TO ${role}`);
    return { url: Object.assign(new URL(options.url as string), { username: role, password }).href };
  }

  before(async () => {
    options = await sharedDatabase(db);
    owner = await db.open({ ...options, entities });
  });

  it("finds a DELETE trigger that a soft delete does not fire", async () => {
    expect(await findings("triggers")).to.eql([]);
    if (db.name === "postgres") {
      await owner.query(
        "CREATE FUNCTION noop() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'",
      );
    }
    const body = db.isSqlite
      ? "BEGIN SELECT 1; END"
      : db.isMysqlFamily
        ? "SET @a = 1"
        : "EXECUTE FUNCTION noop()";
    await owner.query(`CREATE TRIGGER tidy AFTER DELETE ON task FOR EACH ROW ${body}`);
    await owner.query(`CREATE TRIGGER other AFTER UPDATE ON org FOR EACH ROW ${body}`);
    const found = await findings("triggers");
    expect(found.map(({ entity, cause }: any) => [entity, /trigger (\w+)/.exec(cause)![1]])).to.eql([
      ["Task", "tidy"],
    ]);
  });

  if (db.isSqlite) return;
  const everything = db.isMysqlFamily ? "*" : "ALL TABLES IN SCHEMA public";

  it("finds the grants that a role lacks for what it may write", async () => {
    expect(await findings("grants")).to.eql([]);
    expect(await findings("grants", await roleWith(`SELECT ON ${everything}`))).to.eql([]);
    const role = await roleWith(`SELECT ON ${everything}`, "INSERT, UPDATE ON project");
    const fixes = (await findings("grants", role)).map(({ fix }: any) =>
      fix.replace(/["`]| to the role/g, ""),
    );
    expect(fixes).to.have.members([
      "GRANT UPDATE ON task",
      ...(db.isMysqlFamily ? [] : ["GRANT UPDATE ON org"]),
    ]);
  });

  it("compares the server's rules for the pinned zone with those of Node.js, to the second", async () => {
    const ds = await db.open({ ...options, synchronize: false, keepsake: { timeZone: "Europe/Paris" } });
    expect(warningsOf(ds)).to.eql([]);

    const late = new IANAZone("Europe/Paris");
    Object.defineProperty(late, "type", { value: "outdated" });
    const { offset } = IANAZone.prototype;
    const change = DateTime.utc(2024, 10, 27, 1).toMillis();
    late.offset = (time) => offset.call(late, time >= change && time < change + 1000 ? change - 1 : time);
    const [problem] = await differingRules(late, (times) =>
      dialectOf(ds).server.offsetsAt!(queryOn(ds.manager), times),
    );
    expect(problem!.cause).to.match(/at 2024-10-27T01:00:00.000Z Node.js has \+02:00 and the server \+01:00/);
  });

  if (db.isMysqlFamily) {
    it("finds a table without transactions, and has no word of clusters on a lone server", async () => {
      expect([await warnings(), await findings("server-setting")]).to.eql([[], []]);
      const loose = await db.emptyDatabase();
      const ds = await db.open({ ...loose, entities });
      await ds.query("CREATE TABLE copy ENGINE = MyISAM AS SELECT * FROM invoice");
      await ds.query("RENAME TABLE invoice TO former, copy TO invoice");
      expect((await findings("server-setting", loose)).map(({ entity }: any) => entity)).to.eql(["Invoice"]);
    });
    return;
  }

  it("warns of, and finds, row-level security on a child, for the roles that it binds", async () => {
    await owner.query(
      "ALTER TABLE org ENABLE ROW LEVEL SECURITY; ALTER TABLE invoice ENABLE ROW LEVEL SECURITY",
    );
    const role = await roleWith(`ALL ON ${everything}`);
    expect(await warnings()).to.eql([]);
    expect((await warnings(role)).map((text) => text.slice(0, 27))).to.eql(["Invoice: row-level security"]);
    expect((await findings("row-security", role)).map(({ entity }: any) => entity)).to.eql(["Invoice"]);
  });

  it("finds a default isolation level under which a caller's delete can miss a child", async () => {
    expect(await findings("server-setting")).to.eql([]);
    const strict = { extra: { options: "-c default_transaction_isolation=serializable" } };
    expect((await findings("server-setting", strict))[0].cause).to.contain("serializable");
  });
});

describeEachPrivateServer(
  "a server whose zone data is out of date",
  (db) => {
    it("is a warning and a finding", async () => {
      const server = await db.startServer();
      await server.administer("DELETE FROM mysql.time_zone_transition WHERE Transition_time > 1700000000");
      const options = { ...(await server.emptyDatabase()), keepsake: { timeZone: "America/New_York" } };
      const expected = /different rules for America\/New_York: .* Node.js has -04:00 and the server -05:00/;
      expect(warningsOf(await db.open(options)).join()).to.match(expected);
      const { json } = await keepsake(await db.create(options), "doctor --json");
      expect(json.findings.find(({ check }: any) => check === "zone-rules").cause).to.match(expected);
    });
  },
  ["mariadb"],
);
