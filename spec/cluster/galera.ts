// `npm run test:cluster`. It starts a two-node Galera cluster on loopback, and is no part of `npm test`.
import { expect } from "chai";
import type { DataSource } from "typeorm";
import { ParentDeletedError, RestrictedDeleteError } from "../../lib";
import { keepsake } from "../cli/support";
import { itKeepsTheInvariant, WORKERS } from "../soft-delete/cascade/stress";
import { countOf, entities, Invoice, Org, Project, Task } from "../soft-delete/cascade/support";
import { databaseUrl } from "../support/admin";
import { describeDatabase, TestDatabase, warningsOf } from "../support/databases";
import { GaleraNode } from "../support/local/galera-node";
import { emptyTables, range } from "../support/rows";

const RACES = Number(process.env.KEEPSAKE_RUNS ?? 200);

describeDatabase(
  "a Galera cluster in which two nodes take writes",
  new TestDatabase("mariadb"),
  (db, suite) => {
    suite.timeout(600_000);
    const nodes: GaleraNode[] = [];
    let urls: string[];
    let sources: DataSource[];

    const settle = async () => void (await Promise.all(nodes.map((node) => node.catchUp())));
    const optionsOf = (url: string, multiPrimary?: boolean) => ({
      type: "mariadb",
      url,
      entities,
      poolSize: WORKERS,
      synchronize: false,
      keepsake: { multiPrimary },
    });
    const openBoth = (multiPrimary: boolean) =>
      Promise.all(urls.map((url) => db.open(optionsOf(url, multiPrimary))));

    before(async () => {
      while (nodes.length < 2) {
        const node = await GaleraNode.start(nodes[0]);
        db.defer(() => node.dispose());
        nodes.push(node);
      }
      expect(await nodes[0]!.status("wsrep_cluster_size")).to.equal("2");
      const { pathname } = new URL((await nodes[0]!.emptyDatabase()).url);
      urls = nodes.map(({ url }) => databaseUrl(url, pathname));
      await settle();
      sources = await openBoth(true);
      await sources[0]!.synchronize();
      await settle();
    });

    it("is a warning and a finding unless multiPrimary is given", async () => {
      const undeclared = optionsOf(urls[0]!);
      expect(warningsOf(await db.open(undeclared)).join()).to.match(/^multiPrimary: .*wsrep_on/);
      const { json } = await keepsake(await db.create(undeclared), "doctor --json");
      expect(json.findings.map(({ check }: any) => check)).to.include("multi-primary");
      for (const given of [true, false])
        expect(warningsOf(await db.open(optionsOf(urls[0]!, given)))).to.eql([]);
    });

    type Call = (ds: DataSource, id: number) => Promise<unknown>;
    const deleteOrg: Call = ({ manager }, id) => manager.delete(Org, id);
    const PROJECTS = ["project", "org"] as const;
    const races: Record<string, [Call, Call, readonly [string, string]]> = {
      "an insert": [
        deleteOrg,
        ({ manager }, id) => manager.insert(Project, { id: RACES + id, orgId: id }),
        PROJECTS,
      ],
      "a save": [
        deleteOrg,
        ({ manager }, id) => manager.save(Project, { id: RACES + id, orgId: id }),
        PROJECTS,
      ],
      "a move": [deleteOrg, ({ manager }, id) => manager.update(Project, -id, { orgId: id }), PROJECTS],
      "a restore": [deleteOrg, ({ manager }, id) => manager.restore(Project, 2 * RACES + id), PROJECTS],
      "an insert two levels down": [
        deleteOrg,
        ({ manager }, id) => manager.insert(Task, { id: RACES + id, projectId: id }),
        ["task", "project"],
      ],
      "an insert under RESTRICT": [
        deleteOrg,
        ({ manager }, id) => manager.insert(Invoice, { id, taskId: id }),
        ["invoice", "task"],
      ],
    };

    /** How many live rows the races leave under deleted parents. */
    async function race(
      [first, second]: DataSource[],
      [remove, write, [child, parent]]: (typeof races)[string],
    ) {
      const { manager } = first!;
      const ids = range(RACES);
      await emptyTables(first!);
      await manager.insert(
        Org,
        [0, ...ids].map((id) => ({ id })),
      );
      const projects = ids.flatMap((id) => [
        { id, orgId: id },
        { id: -id, orgId: 0 },
        { id: 2 * RACES + id, orgId: id },
      ]);
      await manager.insert(Project, projects);
      await manager.insert(
        Task,
        ids.map((id) => ({ id, projectId: id })),
      );
      await manager.delete(
        Project,
        ids.map((id) => 2 * RACES + id),
      );
      await settle();

      const refused = (error: unknown) =>
        error instanceof ParentDeletedError ||
        error instanceof RestrictedDeleteError ||
        Promise.reject(error);
      for (const id of ids) {
        // The write starts a few statements later each time, so that it meets each step of the deletion.
        const late = async () => {
          for (let step = 0; step < id % 12; step++) await second!.query("SELECT 1");
          await write(second!, id);
        };
        await Promise.all([remove(first!, id).catch(refused), late().catch(refused)]);
      }
      await settle();
      const pairs = `"${child}" c JOIN "${parent}" p ON p.id = c."${parent}Id"`;
      return countOf(first!, `${pairs} WHERE c."deletedAt" IS NULL AND p."deletedAt" IS NOT NULL`);
    }

    it("does leave live children under deleted parents without multiPrimary", async () => {
      const broken = await race(await openBoth(false), races["an insert"]!);
      console.log(`\n  Without multiPrimary: ${broken} in ${RACES} races`);
      expect(broken).to.be.above(0);
    });

    for (const [name, calls] of Object.entries(races)) {
      it(`leaves none when a delete on one node races ${name} on the other`, async () => {
        expect(await race(sources, calls)).to.equal(0);
      });
    }

    itKeepsTheInvariant(db, () => sources, settle);
  },
);
