import { EventSubscriber } from "typeorm";
import type {
  DataSource,
  EntityManager,
  EntitySubscriberInterface,
  EntityTarget,
  ObjectLiteral,
  QueryRunner,
  RemoveEvent,
} from "typeorm";
import { InvalidValueError, MappingError } from "../errors";
import { softRowsOf } from "../policy/policy";
import { familyOf } from "../sql/names";
import type { Session } from "../sql/session";
import { inherits } from "../typeorm";
import type { ChangedRows } from "./cascade/changed-rows";
import { reachedFrom, type Table } from "./model";

/** What a subscriber's `afterDeletion` and `afterRestoration` get. They run inside the transaction. */
export interface DeletionEvent {
  /** Null for a restore of rows that name no deletion. */
  readonly id: string | null;
  /** The rows changed, by entity name. */
  readonly counts: Readonly<Record<string, number>>;
  /** The DataSource of the operation. To write, use `manager`. */
  readonly dataSource: DataSource;
  /** Works in the operation's transaction. */
  readonly manager: EntityManager;
  /** The connection that holds that transaction. */
  readonly queryRunner: QueryRunner;
  /**
   * The primary keys of the entity's rows that this operation changed, in pages. Read them before the hook ends.
   *
   * @example
   * for await (const keys of event.keys(Task)) await index.remove(keys.map(({ id }) => id));
   */
  keys<Entity extends ObjectLiteral>(entity: EntityTarget<Entity>): AsyncIterable<Partial<Entity>[]>;
}

/** What a subscriber's `beforePurge` gets, inside the transaction that is about to remove the rows. */
export interface PurgeEvent {
  /** The entity's name. */
  readonly entity: string;
  /** The primary keys of its rows, each as `{ id }`. */
  readonly keys: ObjectLiteral[];
  /** Works in that transaction. It reads deleted rows with `withDeleted`, as always. */
  readonly manager: EntityManager;
}

type Hook = "afterDeletion" | "afterRestoration";
type Subscriber = EntitySubscriberInterface &
  Partial<Record<Hook, (event: DeletionEvent) => unknown>> & { beforePurge?(event: PurgeEvent): unknown };

/** The subscribers with the hook. One with `listenTo` hears only of what changes rows of its entity. */
export function hearing(
  dataSource: DataSource,
  hook: Hook | "beforePurge",
  tables: readonly Table[],
): Subscriber[] {
  return (dataSource.subscribers as Subscriber[]).filter((subscriber) => {
    if (!subscriber[hook]) return false;
    const target = subscriber.listenTo?.() ?? Object;
    return (
      target === Object ||
      tables.some(({ entity }) => familyOf(entity).some((member) => inherits(member.target, target)))
    );
  });
}

/** Whether a subscriber may hear of an operation that starts in these tables. */
export function isHeard(dataSource: DataSource, hook: Hook, starts: readonly Table[]): boolean {
  const hasHook = (dataSource.subscribers as Subscriber[]).some((subscriber) => subscriber[hook]);
  return hasHook && hearing(dataSource, hook, reachedFrom(starts)).length > 0;
}

export async function announce(
  session: Session,
  hook: Hook,
  id: string | null,
  changed: ChangedRows,
): Promise<void> {
  const { dataSource, runner } = session;
  const { counts, tables } = changed;
  for (const subscriber of tables.size > 0 ? hearing(dataSource, hook, [...tables]) : []) {
    let isRunning = true;
    const requireRunning = (entity: string): void => {
      if (isRunning) return;
      throw new InvalidValueError(
        { entity },
        `event.keys was read after ${hook} had ended`,
        "Await it inside the hook",
      );
    };
    async function* keys<Entity extends ObjectLiteral>(
      target: EntityTarget<Entity>,
    ): AsyncGenerator<Partial<Entity>[]> {
      const entity = dataSource.getMetadata(target);
      requireRunning(entity.name);
      for await (const page of changed.keys(entity)) {
        yield page as Partial<Entity>[];
        requireRunning(entity.name);
      }
    }
    const event = {
      id,
      counts: { ...counts },
      dataSource,
      manager: runner.manager,
      queryRunner: runner,
      keys,
    };
    await session.hook(hook, () => subscriber[hook]!(event)).finally(() => (isRunning = false));
  }
}

/**
 * The last line of defence: it stops a physical delete of a soft-deletable row that went around the DataSource's own
 * managers and builders. `withKeepsake` registers it. Without `withKeepsake`, it fails the first query.
 */
export class SoftDeleteSubscriber implements EntitySubscriberInterface {
  /** Fails on a DataSource without `withKeepsake`, where deletes would be physical. */
  beforeQuery?(): void {
    throw new MappingError({
      cause:
        "SoftDeleteSubscriber is on a DataSource that is not set up for it, where deletes would be physical",
      fix: "Call withKeepsake(dataSource, { timeZone }) before initialize()",
    });
  }

  /** Refuses the physical removal of a soft-deletable row. */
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
