import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compileFunction } from "node:vm";
import { expect } from "chai";
import { DateTime } from "luxon";
import ts from "typescript";
import { describeEachDatabase, statementsOf } from "../support/databases";
import { markedIds, storedRows } from "../support/rows";

/** The entities as TypeScript's own compiler emits them. Other specs get theirs from tsx, without metadata. */
function compiled(useDefineForClassFields: boolean): Record<string, any> {
  const { outputText } = ts.transpileModule(readFileSync(join(__dirname, "inferred-entities.ts"), "utf8"), {
    compilerOptions: {
      module: ts.ModuleKind.CommonJS,
      target: ts.ScriptTarget.ES2023,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      useDefineForClassFields,
    },
  });
  const exports = {};
  compileFunction(outputText, ["require", "exports"])(require, exports);
  return exports;
}

for (const useDefine of [true, false]) {
  describeEachDatabase(`tsc with decorator metadata, and useDefineForClassFields ${useDefine}`, (db) => {
    it("infers types, applies converters, and deletes, restores and saves as ever", async () => {
      const { Team, Member, Money, money } = compiled(useDefine);
      expect("kickoff" in new Team()).to.equal(useDefine);
      const dataSource = await db.open({ entities: [Team, Member], keepsake: { converters: [money] } });
      const teams = dataSource.getRepository<any>(Team);
      const load = () => teams.findOneOrFail({ where: { id: 1 }, relations: { members: true } });

      const kickoff = DateTime.fromISO("2024-07-01T12:00", { zone: "Asia/Seoul" });
      const given = { name: "Core", kickoff, slot: { start: kickoff }, budget: new Money(250) };
      await teams.save(teams.create({ ...given, members: [new Member(), new Member()] }));
      const team = await load();
      expect([team.kickoff.zoneName, team.slot.start.zoneName]).to.eql(["Asia/Seoul", "Asia/Seoul"]);
      expect([team.budget, team.createdAt.isValid, team.deletedAt]).to.eql([new Money(250), true, null]);
      expect((await statementsOf(dataSource, () => teams.save(team))).join()).not.to.include("UPDATE ");

      // With defined fields, these instances hold `undefined` in every other property, which must change nothing.
      await teams.save(Object.assign(new Team(), { id: 1, name: "Renamed" }));
      await teams.update(1, Object.assign(new Team(), { budget: new Money(300) }));
      await teams.upsert(teams.create({ ...given, name: "Renamed", budget: new Money(350) }), ["name"]);
      const [row] = await storedRows(dataSource, "team");
      expect(row).to.include({ name: "Renamed", budget: 350, kickoff_zone: "Asia/Seoul", deletedAt: null });
      expect(await markedIds(dataSource, "member")).to.eql([]);

      await teams.save(Object.assign(team, { members: team.members.filter(({ id }: any) => id === 1) }));
      await teams.remove(Object.assign(new Team(), { id: 1 }));
      expect(await markedIds(dataSource, "member")).to.eql([1, 2]);
      await teams.recover(Object.assign(new Team(), { id: 1 }));
      expect((await load()).members.map(({ id }: any) => id)).to.eql([1]);
    });
  });
}
