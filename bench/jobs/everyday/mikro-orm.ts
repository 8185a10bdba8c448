// The same requests on MikroORM, over stock TypeORM's tables, with a filter for soft delete.
import { createRequire } from "node:module";
import type { Database } from "../../job";
import { PAGE } from "./blog";
import type { Requests } from "./blog";

/** `npm run bench` runs in the project's root, and installs this folder's packages. */
export const MIKRO_ORM_FOLDER = `${process.cwd()}/bench/mikro-orm`;

export async function mikroOrmRequests({ type, url }: Database): Promise<Requests> {
  const load = createRequire(`${MIKRO_ORM_FOLDER}/package.json`);
  const { EntityCaseNamingStrategy, EntitySchema, MikroORM } = load(
    type === "postgres" ? "@mikro-orm/postgresql" : "@mikro-orm/mysql",
  );
  const now = () => new Date();
  const schema = (name: string, relations: object) =>
    new EntitySchema({
      name,
      tableName: name.toLowerCase(),
      filters: { live: { name: "live", cond: { deletedAt: null }, default: true } },
      properties: {
        id: { type: "number", primary: true },
        title: { type: "string" },
        deletedAt: { type: "Date", nullable: true },
        createdAt: { type: "Date", onCreate: now, defaultRaw: "CURRENT_TIMESTAMP" },
        updatedAt: { type: "Date", onCreate: now, onUpdate: now, defaultRaw: "CURRENT_TIMESTAMP" },
        ...relations,
      },
    });
  const junction = { pivotTable: "post_tag", joinColumn: "postId", inverseJoinColumn: "tagId" };
  const orm = await MikroORM.init({
    clientUrl: url,
    namingStrategy: EntityCaseNamingStrategy,
    entities: [
      schema("Tag", {}),
      schema("Post", {
        notes: { kind: "1:m", entity: "Note", mappedBy: "post" },
        tags: { kind: "m:n", entity: "Tag", owner: true, ...junction },
      }),
      schema("Note", { post: { kind: "m:1", entity: "Post", fieldName: "postId" } }),
    ],
  });

  // A request has an identity map of its own.
  const request = () => orm.em.fork();
  const edit = async (entity: string, id: number, title: string, populate: string[]) => {
    const em = request();
    const row = Object.assign(await em.findOneOrFail(entity, id, { populate }), { title });
    await em.flush();
    return row;
  };
  const update = (id: number, values: object, filters = true) =>
    request().nativeUpdate("Note", id, { ...values, updatedAt: now() }, { filters });
  return {
    find: (id) => request().findOne("Note", id),
    page: (offset) =>
      request().find(
        "Post",
        {},
        { populate: ["notes", "tags"], orderBy: { id: "ASC" }, offset, limit: PAGE },
      ),
    insert: (notes) =>
      request().insertMany(
        "Note",
        notes.map(({ title, postId }) => ({ title, post: postId })),
      ),
    async saveNew(title, post) {
      const em = request();
      em.create("Note", { title, post });
      await em.flush();
    },
    move: (id, post) => update(id, { post }),
    editNote: (id, title) => edit("Note", id, title, []),
    editPost: async (id, title) => (await edit("Post", id, title, ["notes"])).notes.length,
    delete: (id) => update(id, { deletedAt: now() }),
    restore: (id) => update(id, { deletedAt: null }, false),
  };
}
