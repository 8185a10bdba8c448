import { expect } from "chai";
import { Column, Entity, Index, ManyToOne, OneToMany, PrimaryColumn } from "typeorm";
import type { DataSource, EntityTarget } from "typeorm";
import { OnSoftDelete, SoftDelete, trash } from "../../../lib";
import { raw } from "../../support/databases";
import { emptyTables, range, seed } from "../../support/rows";

export abstract class Plain {
  @PrimaryColumn("integer") id!: number;
}

@SoftDelete()
export abstract class Soft extends Plain {}

@Entity("org")
export class Org extends Soft {
  @Column("integer", { default: 0 }) size!: number;
  @OneToMany(() => Project, (project) => project.org, { cascade: true }) projects!: Project[];
}

@Entity("project")
export class Project extends Soft {
  @Column("integer") @Index() orgId!: number;
  @ManyToOne(() => Org, (org) => org.projects) org!: Org;
}

@Entity("person")
export class Person extends Soft {}

/** It has two parents. */
@Entity("task")
export class Task extends Soft {
  @Column("integer") @Index() projectId!: number;
  @Column("integer", { nullable: true }) @Index() personId!: number | null;
  @ManyToOne(() => Project, { onDelete: "CASCADE" }) project!: Project;
  @ManyToOne(() => Person) @OnSoftDelete("CASCADE") person!: Person | null;
}

@Entity("invoice")
export class Invoice extends Soft {
  @Column("integer") @Index() taskId!: number;
  @ManyToOne(() => Task, { onDelete: "RESTRICT" }) task!: Task;
}

export const entities = [Org, Project, Person, Task, Invoice];

/** Org 1 has projects 1 and 2, and org 2 has project 3. Each project has the task of its id. Task 1 is person 1's. */
export async function reset(ds: DataSource) {
  await emptyTables(ds);
  await seed(
    ds,
    [Org, [{ id: 1 }, { id: 2 }]],
    [Person, [{ id: 1 }, { id: 2 }]],
    [Project, range(3).map((id) => ({ id, orgId: id < 3 ? 1 : 2 }))],
    [Task, range(3).map((id) => ({ id, projectId: id, personId: id === 1 ? 1 : null }))],
  );
}

/** Inserts many rows with raw SQL. Each value is SQL on `n`, which counts from 1. */
export async function fill(ds: DataSource, table: string, count: number, values: Record<string, string>) {
  const digit = `(${range(10, 0)
    .map((d) => `SELECT ${d} AS d`)
    .join(" UNION ALL ")})`;
  const places = range(String(count - 1).length, 0);
  const numbers = `SELECT 1 + ${places.map((p) => `p${p}.d * ${10 ** p}`).join(" + ")} AS n FROM ${places.map((p) => `${digit} p${p}`).join(", ")}`;
  const columns = Object.keys(values).map((name) => `"${name}"`);
  await raw(
    ds,
    `INSERT INTO "${table}" (${columns}) SELECT ${Object.values(values)} FROM (${numbers}) numbers WHERE n <= ${count} ORDER BY n`,
  );
}

export async function countOf(ds: DataSource, from: string): Promise<number> {
  return Number((await raw(ds, `SELECT COUNT(*) AS n FROM ${from}`))[0]!.n);
}

/** Every stored row of every table, in a form that compares. */
export async function contents(ds: DataSource): Promise<Record<string, string[]>> {
  const all: Record<string, string[]> = {};
  for (const { tablePath } of ds.entityMetadatas) {
    const rows = await raw(ds, `SELECT * FROM "${tablePath.replace(".", '"."')}"`);
    all[tablePath] = rows.map((row) => JSON.stringify(row)).sort();
  }
  return all;
}

/** That no live row of `entities` is under a deleted one, and that exactly the deleted rows have a settled stamp. */
export async function expectInvariant(ds: DataSource) {
  for (const [child, parent] of [
    ["project", "org"],
    ["task", "project"],
    ["task", "person"],
    ["invoice", "task"],
  ]) {
    const pairs = `"${child}" c JOIN "${parent}" p ON p.id = c."${parent}Id"`;
    const broken = await countOf(ds, `${pairs} WHERE c."deletedAt" IS NULL AND p."deletedAt" IS NOT NULL`);
    expect(broken, `live ${child} rows under a deleted ${parent}`).to.equal(0);
  }
  for (const table of ["org", "project", "person", "task"]) {
    const unsettled = `("deletedAt" IS NULL) <> ("deletionId" IS NULL) OR LENGTH("deletionId") <> 36`;
    expect(await countOf(ds, `"${table}" WHERE ${unsettled}`), `unsettled ${table} rows`).to.equal(0);
  }
}

/** That preview and delete give `counts`, that as many rows change, and that restore and undo each take all of it back. */
export async function expectRoundTrip(
  ds: DataSource,
  entity: EntityTarget<any>,
  where: any,
  counts: Record<string, number>,
) {
  const bin = trash(ds);
  const before = await contents(ds);
  for (const way of ["restore", "undo"]) {
    expect(await bin.preview(entity, where)).to.eql({ counts, blockers: [] });
    const deleted = await bin.delete(entity, where);
    expect(deleted.counts).to.eql(counts);

    const changed = Object.entries(await contents(ds)).flatMap(([table, rows]) => {
      const former = new Set(before[table]);
      const count = rows.filter((row) => !former.has(row)).length;
      return count > 0
        ? [
            [
              ds.entityMetadatas.find((one) => one.tablePath === table && one.tableType !== "entity-child")!
                .name,
              count,
            ],
          ]
        : [];
    });
    expect(Object.fromEntries(changed)).to.eql(counts);

    expect(await (way === "undo" ? bin.undo(deleted.id) : bin.restore(entity, where)), way).to.eql(deleted);
    expect(await contents(ds), way).to.eql(before);
  }
}
