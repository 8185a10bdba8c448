import { expect } from "chai";
import { DateTime } from "luxon";
import { Column, Entity, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { rejection } from "./databases";
import { killConnections } from "./kill-connections";
import { describeEachPrivateServer } from "./private-servers";
import type { LocalServer, ReplicatedPair } from "./private-servers";
import { TABLE_ZONES } from "./zone-tables";

@Entity()
class Note {
  @PrimaryColumn("int") id!: number;
  @Column("varchar") text!: string;
}

async function wallClockAtNoonUtc(server: LocalServer) {
  const [{ time }] = await server.administer(
    server.name === "postgres"
      ? "SELECT to_char(to_timestamp(1718452800), 'HH24:MI') AS time"
      : "SELECT FROM_UNIXTIME(1718452800, '%H:%i') AS time",
  );
  return time;
}

describeEachPrivateServer("a private primary and its replica", (db) => {
  let pair: ReplicatedPair;
  let options: Record<string, unknown>;
  const open = () => db.open({ ...options, entities: [Note], keepsake: false });
  const read = async (dataSource: DataSource, from: "master" | "slave") => {
    const runner = dataSource.createQueryRunner(from);
    const notes = await runner.manager.find(Note, { order: { id: "ASC" } }).finally(() => runner.release());
    return notes.map(({ text }) => text);
  };

  before(async () => {
    pair = await db.startReplicatedPair({ primary: "Asia/Seoul" });
  });

  beforeEach(async () => {
    options = await pair.emptyDatabase();
  });

  it("run in their own zones", async () => {
    expect(await wallClockAtNoonUtc(pair.primary)).to.equal("21:00");
    expect(await wallClockAtNoonUtc(pair.replica)).to.equal("17:45");
  });

  it("replicate a row, but not while the replica is paused", async () => {
    const dataSource = await open();
    await dataSource.manager.insert(Note, { id: 1, text: "first" });
    await pair.replica.catchUp();
    await pair.replica.pause();
    await dataSource.manager.insert(Note, { id: 2, text: "second" });
    expect(await read(dataSource, "master")).to.deep.equal(["first", "second"]);
    expect(await read(dataSource, "slave")).to.deep.equal(["first"]);

    await pair.replica.resume();
    await pair.replica.catchUp();
    expect(await read(dataSource, "slave")).to.deep.equal(["first", "second"]);
  });

  if (db.isMysqlFamily) {
    it("convert times as Luxon does, on both sides of a clock change", async () => {
      const instants = [
        "1988-05-07 17:00:00",
        "2024-03-10 07:00:00",
        "2024-10-05 15:30:00",
        "2037-10-25 01:00:00",
      ]
        .map((text) => DateTime.fromSQL(text, { zone: "UTC" }))
        .flatMap((change) => [change.minus({ seconds: 1 }), change]);
      const text = (time: DateTime) => time.toFormat("yyyy-MM-dd HH:mm:ss");
      for (const zone of TABLE_ZONES) {
        const columns = instants.map(
          (at, i) => `CAST(CONVERT_TZ('${text(at)}', '+00:00', '${zone}') AS CHAR) AS c${i}`,
        );
        const [row] = await pair.replica.administer(`SELECT ${columns.join()}`);
        expect(Object.values(row), zone).to.deep.equal(instants.map((at) => text(at.setZone(zone))));
      }
    });
  }

  it("refuse a write on the replica", async () => {
    const error = await rejection(pair.replica.administer("CREATE DATABASE refused"));
    expect(error.message).to.match(/read.only/);
  });

  it("both lose their connections to killConnections", async () => {
    const dataSource = await open();
    const runners = [dataSource.createQueryRunner("master"), dataSource.createQueryRunner("slave")];
    for (const runner of runners) await runner.query("SELECT 1");
    await killConnections(dataSource);
    for (const runner of runners) {
      expect(await rejection(runner.query("SELECT 1"))).to.be.an("error");
      await runner.release();
    }
  });

  it("keep their ports, zones, data and replication through a crash", async () => {
    const before = await open();
    await before.manager.insert(Note, { id: 1, text: "before" });
    await pair.primary.kill();
    expect(await rejection(pair.primary.administer("SELECT 1"))).to.have.property("code", "ECONNREFUSED");
    await pair.primary.start();
    await pair.replica.catchUp();
    await pair.replica.restart();

    const after = await open();
    await after.manager.insert(Note, { id: 2, text: "after" });
    await pair.replica.catchUp();
    expect(await read(after, "master")).to.deep.equal(["before", "after"]);
    expect(await read(after, "slave")).to.deep.equal(["before", "after"]);
    expect(await wallClockAtNoonUtc(pair.primary)).to.equal("21:00");
    expect(await wallClockAtNoonUtc(pair.replica)).to.equal("17:45");
  });
});
