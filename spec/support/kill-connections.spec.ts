import { expect } from "chai";
import { describeEachDatabase, rejection } from "./databases";
import { killConnections } from "./kill-connections";

describeEachDatabase(
  "killConnections",
  (db) => {
    it("ends the connections to one database, but for the one it is told to spare", async () => {
      const dataSource = await db.open({ keepsake: false });
      const neighbour = await db.open({ keepsake: false });
      const [victim, spared, bystander] = [dataSource, dataSource, neighbour].map((d) =>
        d.createQueryRunner(),
      );
      for (const runner of [victim!, spared!, bystander!]) {
        db.defer(() => runner.release());
        await runner.query("SELECT 1");
      }

      expect(await killConnections(dataSource, { except: spared })).to.equal(1);
      expect(await rejection(victim!.query("SELECT 1"))).to.be.an("error");
      expect(await spared!.query("SELECT 1")).to.have.length(1);
      expect(await bystander!.query("SELECT 1")).to.have.length(1);
    });
  },
  ["mysql", "mariadb", "postgres"],
);
