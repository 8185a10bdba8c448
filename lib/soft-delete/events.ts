import { EventSubscriber } from "typeorm";
import type { DataSource, EntityManager, EntitySubscriberInterface, QueryRunner, RemoveEvent } from "typeorm";
import { MappingError } from "../errors";
import { softRowsOf } from "../policy/policy";
import { rootOf } from "../sql/names";
import type { Session } from "../sql/session";
import { inherits } from "../typeorm";
import type { Counts } from "./model";

/** What a subscriber's `afterDeletion` and `afterRestoration` get. They run inside the transaction. */
export interface DeletionEvent {
  /** Null for a restore of rows that name no deletion. */
  readonly id: string | null;
  /** The rows changed, by entity name. */
  readonly counts: Readonly<Record<string, number>>;
  readonly dataSource: DataSource;
  readonly manager: EntityManager;
  readonly queryRunner: QueryRunner;
}

type Hook = "afterDeletion" | "afterRestoration";
type Subscriber = EntitySubscriberInterface & Partial<Record<Hook, (event: DeletionEvent) => unknown>>;

/** A subscriber with `listenTo` hears of the deletions that took rows of its entity. */
export async function announce(
  { dataSource, runner }: Session,
  hook: Hook,
  id: string | null,
  counts: Counts,
): Promise<void> {
  if (Object.keys(counts).length === 0) return;
  for (const subscriber of dataSource.subscribers as Subscriber[]) {
    if (!subscriber[hook]) continue;
    const target = subscriber.listenTo?.() ?? Object;
    const listens =
      target === Object ||
      dataSource.entityMetadatas.some(
        (entity) => inherits(entity.target, target) && rootOf(entity).name in counts,
      );
    if (listens)
      await subscriber[hook]({
        id,
        counts: { ...counts },
        dataSource,
        manager: runner.manager,
        queryRunner: runner,
      });
  }
}

/**
 * The last line of defence: it stops a physical delete of a soft-deletable row that went around the DataSource's own
 * managers and builders. `withKeepsake` registers it. Without `withKeepsake`, it fails the first query.
 */
export class SoftDeleteSubscriber implements EntitySubscriberInterface {
  beforeQuery?(): void {
    throw new MappingError({
      cause:
        "SoftDeleteSubscriber is on a DataSource that is not set up for it, where deletes would be physical",
      fix: "Call withKeepsake(dataSource, { timeZone }) before initialize()",
    });
  }

  beforeRemove({ metadata }: RemoveEvent<unknown>): void {
    if (!softRowsOf(metadata)) return;
    throw new MappingError({
      entity: metadata.name,
      cause: "a manager or builder that the DataSource did not create is about to delete its rows physically",
      fix: "Use dataSource.manager or dataSource.createQueryBuilder()",
    });
  }
}

EventSubscriber()(SoftDeleteSubscriber);

/** TypeORM 0.3 shares one instance between DataSources, so this one gets its own. */
export function registerSubscriber({ subscribers }: DataSource): void {
  const own = Object.assign(new SoftDeleteSubscriber(), { beforeQuery: undefined });
  const given = subscribers.findIndex((subscriber) => subscriber instanceof SoftDeleteSubscriber);
  if (given === -1) subscribers.push(own);
  else subscribers[given] = Object.assign(Object.create(subscribers[given]!) as object, own);
}
