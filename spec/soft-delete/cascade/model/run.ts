import { expect } from "chai";
import fc from "fast-check";
import type { DataSource } from "typeorm";
import { KeepsakeError, trash } from "../../../../lib";
import type { DeletionEvent } from "../../../../lib";
import { idsOf, storedRows } from "../../../support/rows";
import { entityName, tableName } from "./schema";
import type { Kind, Link, Schema } from "./schema";
import { World } from "./world";
import type { Deletion, Expected, Row } from "./world";

const KINDS = [
  "insert",
  "move",
  "move",
  "detach",
  "regroup",
  "delete",
  "delete",
  "delete",
  "restore",
  "restore",
  "undo",
  "undo",
] as const;

/** The numbers choose among whatever rows, links and deletions there are by then. */
const choices = fc.array(fc.noBias(fc.nat(9999)), { minLength: 14, maxLength: 14 });
const stepsOf = (kind: fc.Arbitrary<(typeof KINDS)[number]>, maxLength: number) =>
  fc.array(fc.record({ kind, choices }), { maxLength, size: "max" });

export const histories = fc.record({
  start: stepsOf(fc.constantFrom("insert", "insert", "insert", "insert", "move"), 30),
  steps: stepsOf(fc.constantFrom(...KINDS), 30),
  order: choices,
});

type History = typeof histories extends fc.Arbitrary<infer Value> ? Value : never;

const pick = <T>(items: readonly T[], choice: number | undefined): T | undefined =>
  items[choice! % items.length];

const mayHold = ({ child, from }: Link, row: Row) => row.table === child && (from ?? row.kind) === row.kind;

/** Each code is the id of the next row. */
const valueOf = ({ byCode }: Link, parent: Row | undefined) =>
  parent ? parent.number + Number(byCode ?? 0) : null;

function countsOf(rows: Iterable<Row>) {
  const counts: Record<string, number> = {};
  for (const { table } of rows) counts[tableName(table)] = (counts[tableName(table)] ?? 0) + 1;
  return counts;
}

/** One history, on the database and on the model side by side. */
export class Run {
  private readonly world: World;
  private readonly deletions: Deletion[] = [];
  private lastDeletion: string | null = null;
  readonly log: string[] = [];

  constructor(
    private readonly ds: DataSource,
    private readonly schema: Schema,
    /** How often each outcome has come up. */
    private readonly seen: Record<string, number>,
  ) {
    this.world = new World(schema);
  }

  afterDeletion({ id }: DeletionEvent) {
    this.lastDeletion = id;
  }

  async play({ start, steps, order }: History) {
    for (const { kind, choices } of start) await this[kind](choices);
    for (const { kind, choices } of steps) {
      await this[kind](choices);
      await this.compare();
    }

    // Any order will do, as long as one that is refused is tried again later.
    const waiting = [...this.deletions];
    for (let turn = 0, refused = 0; waiting.length > 0; turn++) {
      const [deletion] = waiting.splice(refused > 0 ? 0 : order[turn % order.length]! % waiting.length, 1);
      const undone = await this.undoDeletion(deletion!);
      await this.compare();
      if (!undone) waiting.push(deletion!);
      refused = undone ? 0 : refused + 1;
      expect(refused, "refusals in a row").to.be.at.most(waiting.length);
    }
    expect(idsOf(this.world.rows.filter((row) => row.deletion)), "rows that stay deleted").to.eql([]);
  }

  private async insert([tableChoice, kindChoice, ...choices]: number[]) {
    const { world, schema } = this;
    const table = tableChoice! % schema.markers.length;
    const tenant = schema.tenanted && kindChoice! % 5 === 0 ? 2 : 1;
    const number = this.rowsOf(table).filter((row) => row.tenant === tenant).length + 1;
    const kind = (kindChoice! % 2) as Kind;
    const row: Row = { table, id: world.rows.length + 1, number, tenant, kind, parents: new Map() };
    schema.links.forEach((link, index) => {
      const parent =
        mayHold(link, row) &&
        choices[index]! % 5 > 0 &&
        pick(this.targetsOf(link, row), choices[index]! >> 3);
      if (parent && !this.isOrphan(link, parent)) row.parents.set(link, parent);
    });
    const allowed = [...row.parents].every(([link, parent]) => world.mayPoint(link, parent));
    if (allowed) world.rows.push(row);
    const values = {
      ...this.keyOf(row),
      ...{ serial: row.id, code: number + 1, sort: kind },
      ...Object.fromEntries([...row.parents].map(([link, parent]) => [link.column, valueOf(link, parent)])),
    };
    const entity = entityName(schema, table, kind);
    await this.attempt(
      `insert ${entity} ${JSON.stringify(values)}`,
      allowed ? { changed: [] } : { error: "ParentDeletedError" },
      () =>
        tableChoice! % 7 < 4 ? this.ds.manager.insert(entity, values) : this.ds.manager.save(entity, values),
    );
  }

  /** Moves a child from one owner's list to another's, and saves each owner in a chunk of its own. */
  private async regroup([linkChoice, rowChoice, parentChoice, order]: number[]) {
    const { manager } = this.ds;
    const link = pick(
      this.schema.links.filter(({ ownsChildren }) => ownsChildren),
      linkChoice,
    );
    const isLive = (row: Row | undefined) => row && !row.deletion;
    const row =
      link &&
      pick(
        this.world.rows.filter((each) => isLive(each) && isLive(each.parents.get(link))),
        rowChoice,
      );
    if (!row) return;
    const former = row.parents.get(link)!;
    const parent = pick(
      this.targetsOf(link, row).filter((each) => isLive(each) && each !== former),
      parentChoice,
    );
    if (!parent) return;

    const list = `${link.name}Holders`;
    const entity = entityName(this.schema, link.parent, link.to);
    const load = (owner: Row) =>
      manager.findOneOrFail<any>(entity, { where: this.keyOf(owner), relations: { [list]: true } });
    const [from, to] = [await load(former), await load(parent)];
    to[list].push(
      ...from[list].splice(
        from[list].findIndex(({ serial }: any) => serial === row.id),
        1,
      ),
    );
    row.parents.set(link, parent);
    await this.attempt(`regroup ${row.id}.${link.name} to ${parent.id}`, { changed: [] }, () =>
      manager.save(order! % 2 ? [from, to] : [to, from], { chunk: 1 }),
    );
  }

  private async move([linkChoice, rowChoice, parentChoice]: number[], detach = false) {
    const { world } = this;
    const link = pick(this.schema.links, linkChoice)!;
    const row = pick(
      world.rows.filter((each) => mayHold(link, each) && !each.deletion),
      rowChoice,
    );
    const parent = detach || !row ? undefined : pick(this.targetsOf(link, row), parentChoice);
    if (!row || (!detach && !parent) || (parent && this.isOrphan(link, parent))) return;

    const former = row.parents.get(link);
    const point = (to: Row | undefined) => (to ? row.parents.set(link, to) : row.parents.delete(link));
    let deletion: Deletion | undefined;
    let expected: Expected = { changed: [] };
    if (!world.mayPoint(link, parent)) expected = { error: "ParentDeletedError" };
    else if (detach && former && link.ownsChildren)
      expected = world.delete([row], (deletion = { starts: row.table, orphans: true }));
    else {
      point(parent);
      if (former && link.ownsTarget && !world.isShared(former))
        expected = world.delete([former], (deletion = { starts: former.table, orphans: true }));
      if (expected.error) point(former);
    }
    await this.attempt(`point ${row.id}.${link.name} to ${parent?.id}`, expected, () =>
      this.ds.manager.update(
        entityName(this.schema, row.table, rowChoice! % 2 ? row.kind : undefined),
        this.keyOf(row),
        {
          [link.column]: valueOf(link, parent),
        },
      ),
    );
    if (deletion && expected.changed?.length)
      this.deletions.push(Object.assign(deletion, { id: this.lastDeletion! }));
  }

  private detach(choices: number[]) {
    return this.move(choices, true);
  }

  private async delete(choices: number[]) {
    const roots = this.someRows(choices, (row) => !row.deletion);
    if (roots.length === 0) return;
    const [entity, ids, keys] = [
      tableName(roots[0]!.table),
      idsOf(roots),
      roots.map((row) => this.keyOf(row)),
    ];
    const { taken, blockers } = this.world.preview(roots);
    const preview = await trash(this.ds).preview(entity, keys);
    expect(preview.counts, `preview ${ids}`).to.eql(countsOf(taken));
    expect(preview.blockers.flatMap(({ property, count }) => Array(count).fill(property)).sort()).to.eql(
      blockers.map(([link]) => link.name).sort(),
    );

    const deletion: Deletion = { starts: roots[0]!.table, orphans: false };
    if (
      await this.attempt(`delete ${ids}`, this.world.delete(roots, deletion), () =>
        trash(this.ds).delete(entity, keys),
      )
    )
      this.deletions.push(Object.assign(deletion, { id: this.lastDeletion! }));
  }

  private async restore(choices: number[]) {
    const roots = this.someRows(choices, (row) => row.deletion);
    if (roots.length === 0) return;
    await this.attempt(`restore ${idsOf(roots)}`, this.world.restore(roots), () =>
      trash(this.ds).restore(
        tableName(roots[0]!.table),
        roots.map((row) => this.keyOf(row)),
      ),
    );
  }

  private async undo([choice]: number[]) {
    const deletion = pick(this.deletions, choice);
    if (deletion) await this.undoDeletion(deletion);
  }

  private undoDeletion(deletion: Deletion) {
    return this.attempt(`undo #${this.deletions.indexOf(deletion)}`, this.world.undo(deletion), () =>
      trash(this.ds).undo(deletion.id!),
    );
  }

  private async attempt(step: string, expected: Expected, work: () => Promise<any>): Promise<boolean> {
    this.log.push(step);
    const result = await work().catch((error) =>
      error instanceof KeepsakeError ? error : Promise.reject(error),
    );
    expect(result instanceof Error ? result.name : undefined, step).to.equal(expected.error);
    this.log.push(`  ${expected.error ?? idsOf(expected.changed)}`);
    if (result.counts) expect(result.counts, step).to.eql(countsOf(expected.changed!));
    this.note(expected.error ?? `${step.split(" ")[0]}${expected.changed.length > 1 ? " with cascade" : ""}`);
    return !expected.error;
  }

  private async compare() {
    const { world, ds } = this;
    const stored = new Map<number, any>();
    for (const table of this.schema.markers.keys()) {
      for (const row of await storedRows(ds, tableName(table))) stored.set(row.serial, row);
      const live = this.rowsOf(table).filter((row) => !row.deletion);
      const found = await ds.manager.find<any>(tableName(table));
      expect(idsOf(found.map(({ serial }) => ({ id: serial }))), "visible rows").to.eql(idsOf(live));
    }

    // Where a row has several to wait for, the engine chooses.
    for (const [row, candidates] of world.handedOver) {
      const stamp: string = stored.get(row.id).deletionId;
      const allowed = candidates.map(
        (to) => stored.get(to.row.id).deletionId.slice(0, 36) + (to.waits ? "r" : ""),
      );
      expect(allowed, `what row ${row.id} waits for`).to.include(stamp);
      Object.assign(row, {
        deletion: this.deletions.find(({ id }) => stamp.startsWith(id!)),
        waits: stamp.endsWith("r"),
      });
      this.log.push(`  ${row.id} waits for #${this.deletions.indexOf(row.deletion!)}`);
      this.note("handed over");
    }
    world.handedOver.clear();

    for (const row of world.rows) {
      const own = stored.get(row.id);
      expect(own.deletionId, `stamp of ${row.id}`).to.equal(
        row.deletion ? row.deletion.id + (row.waits ? "r" : "") : null,
      );
      for (const link of this.schema.links.filter((each) => mayHold(each, row))) {
        const parent = row.parents.get(link);
        expect(own[link.column], `${row.id}.${link.name}`).to.equal(valueOf(link, parent));
        if (parent && link.action !== "KEEP" && own.deletionId === null)
          expect(stored.get(parent.id).deletionId, `parent of live row ${row.id}`).to.equal(null);
      }
    }
  }

  private note(outcome: string) {
    this.seen[outcome] = (this.seen[outcome] ?? 0) + 1;
  }

  /** Giving such a row an owner restores it, which has specs of its own. */
  private isOrphan(link: Link, target: Row) {
    return link.ownsTarget && target.deletion?.orphans;
  }

  private keyOf({ tenant, number }: Row) {
    return this.schema.tenanted ? { tenant, id: number } : { id: number };
  }

  private targetsOf({ parent, to }: Link, holder: Row) {
    return this.rowsOf(parent).filter(
      ({ kind, tenant }) => (to ?? kind) === kind && tenant === holder.tenant,
    );
  }

  private rowsOf(table: number) {
    return this.world.rows.filter((row) => row.table === table);
  }

  /** One row that meets the test, and at times a second of its table that need not. */
  private someRows([first, more, second]: number[], test: (row: Row) => unknown): Row[] {
    const row = pick(this.world.rows.filter(test), first);
    return row ? [...new Set([row, more! % 3 === 0 ? pick(this.rowsOf(row.table), second)! : row])] : [];
  }
}
