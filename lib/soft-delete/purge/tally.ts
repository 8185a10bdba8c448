import { addCount, type Counts } from "../model";
import type { Purged, PurgeProgress, SkippedRows } from "./options";
import type { Obstacle, Plan } from "./plan";
import type { Row } from "./rows";

/** What a purge has done so far. */
export class Tally {
  private readonly counts: Counts = {};
  private readonly skipped = new Map<string, SkippedRows>();
  private done = 0;

  constructor(
    private readonly plan: Plan,
    private readonly total: number,
  ) {}

  remove({ table }: Row): void {
    addCount(this.counts, table, 1);
    if (table === this.plan.root) this.done++;
  }

  skip({ reason, reference }: Obstacle): void {
    const relation = reference && `${reference.entity}.${reference.property}`;
    const name = `${reason} ${relation}`;
    const count = (this.skipped.get(name)?.count ?? 0) + 1;
    this.skipped.set(name, { entity: this.plan.root.entity.name, count, reason, relation });
    this.done++;
  }

  get progress(): PurgeProgress {
    return { counts: { ...this.counts }, done: Math.min(this.done, this.total), total: this.total };
  }

  get result(): Purged {
    return { counts: this.counts, skipped: [...this.skipped.values()] };
  }
}
