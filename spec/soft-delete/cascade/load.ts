import type { DataSource } from "typeorm";
import { emptyTables, range, seed } from "../../support/rows";
import { dice } from "./parallel";
import type { Work } from "./parallel";
import { Invoice, Org, Person, Project, Task } from "./support";

const SIZES = [
  [Org, 2],
  [Person, 3],
  [Project, 6],
  [Task, 24],
] as const;

/** Few rows, so that the workers meet. */
export async function plantForLoad(ds: DataSource) {
  await emptyTables(ds);
  await seed(
    ds,
    [Org, range(2).map((id) => ({ id }))],
    [Person, range(3).map((id) => ({ id }))],
    [Project, range(6).map((id) => ({ id, orgId: 1 + (id % 2) }))],
    [Task, range(24).map((id) => ({ id, projectId: 1 + (id % 6), personId: 1 + ((id >> 1) % 3) }))],
  );
}

/** One worker's endless supply of inserts, moves, deletes and restores. */
export function randomWork(worker: number): () => Work {
  const roll = dice(worker * 7919 + 1);
  const any = (count: number) => 1 + roll(count);
  let inserted = worker * 1_000_000;
  return () => {
    const [entity, size] = SIZES[roll(SIZES.length)]!;
    const [id, orgId, projectId, personId, taskId, fresh] = [
      any(size),
      any(2),
      any(6),
      any(3),
      any(24),
      ++inserted,
    ];
    const restore: Work = (manager) => manager.restore(entity, id);
    const works: Work[] = [
      (manager) => manager.insert(Task, { id: fresh, projectId, personId }),
      (manager) => manager.save(Project, { id: fresh, orgId }),
      (manager) => manager.update(Task, taskId, { projectId }),
      (manager) => manager.save(Project, { id: projectId, orgId }),
      (manager) =>
        taskId < 4
          ? manager.insert(Invoice, { id: fresh, taskId })
          : manager.delete(Invoice, { taskId: 1 + (taskId % 3) }),
      (manager) => manager.delete(entity, id),
      restore,
      restore,
      restore,
    ];
    return works[roll(works.length)]!;
  };
}
