import { Column, Entity, ManyToOne, PrimaryColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { SoftDelete } from "../../../lib";
import { emptyTables, idsOf, range, seed, storedRows } from "../../support/rows";

@Entity("folder")
@SoftDelete()
export class Folder {
  @PrimaryColumn("integer") id: number;
}

@Entity("file")
@SoftDelete()
export class File {
  @PrimaryColumn("integer") id: number;
  @Column("integer") folderId: number;
  @ManyToOne(() => Folder, { onDelete: "CASCADE" }) folder: Folder;
}

@Entity("audit")
export class Audit {
  @PrimaryColumn("integer") id: number;
}

export const entities = [Folder, File, Audit];

/** Each folder has the file of its id. */
export async function plant(ds: DataSource, folders: number) {
  await emptyTables(ds);
  const ids = range(folders);
  await seed(ds, [Folder, ids.map((id) => ({ id }))], [File, ids.map((id) => ({ id, folderId: id }))]);
}

export const audited = async (ds: DataSource) => idsOf(await storedRows(ds, "audit"));

/** Runs jobs one at a time, in the async context of whoever made it, as most job queues do. */
export function worker() {
  const jobs: (() => Promise<unknown>)[] = [];
  let wake = () => undefined as void;
  void (async () => {
    for (;;) {
      if (jobs.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      await jobs.shift()!();
    }
  })();
  return <T>(job: () => Promise<T>) =>
    new Promise<T>((resolve, reject) => {
      jobs.push(() => job().then(resolve, reject));
      wake();
    });
}
