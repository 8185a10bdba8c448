// Posts with notes and tags, mapped with the pack and with stock TypeORM's own decorators.
import {
  Column,
  CreateDateColumn,
  DeleteDateColumn,
  Entity,
  Index,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  UpdateDateColumn,
} from "typeorm";
import type { EntityManager } from "typeorm";
import { CreationTimestamp, OnSoftDelete, SoftDelete, UpdateTimestamp } from "../../../lib";
import { keepsake, range, seed, stock } from "../../job";
import type { Dataset } from "../../job";

export const POSTS = 200;
export const NOTES_PER_POST = 20;
export const TAGGED_POSTS = 50;
export const TAGS = 3;
export const PAGE = 20;

export const postOf = (note: number) => Math.ceil(note / NOTES_PER_POST);

export interface Titled {
  readonly title: string;
}

/** What each contender does for a request. */
export interface Requests {
  find(note: number): Promise<Titled | null>;
  page(skip: number): Promise<{ notes: { length: number }; tags: { length: number } }[]>;
  insert(notes: { title: string; postId: number }[]): Promise<unknown>;
  saveNew(title: string, postId: number): Promise<unknown>;
  move(note: number, postId: number): Promise<unknown>;
  editNote(note: number, title: string): Promise<unknown>;
  /** Loads the post with its notes, and gives their number. */
  editPost(post: number, title: string): Promise<number>;
  /** These two give the number of rows that they changed. */
  delete(note: number): Promise<number | undefined>;
  restore(note: number): Promise<number | undefined>;
}

function entitiesOver(Base: new () => object, onPostOfNote: PropertyDecorator) {
  abstract class Row extends Base {
    @PrimaryGeneratedColumn() id!: number;
    @Column("varchar") title!: string;
  }
  @Entity("tag")
  class Tag extends Row {}
  @Entity("post")
  class Post extends Row {
    @OneToMany(() => Note, (note) => note.post) notes!: Note[];
    @ManyToMany(() => Tag) @JoinTable({ name: "post_tag" }) tags!: Tag[];
  }
  @Entity("note")
  class Note extends Row {
    @Index() @Column("integer") postId!: number;
    @onPostOfNote @ManyToOne(() => Post, (post) => post.notes) post!: Post;
  }
  return { Post, Note, Tag };
}

@SoftDelete()
class KeepsakeBase {
  @CreationTimestamp() createdAt!: unknown;
  @UpdateTimestamp() updatedAt!: unknown;
}

class StockBase {
  @DeleteDateColumn() deletedAt!: Date | null;
  @CreateDateColumn() createdAt!: Date;
  @UpdateDateColumn() updatedAt!: Date;
}

export const ours = entitiesOver(KeepsakeBase, OnSoftDelete("CASCADE"));
export const theirs = entitiesOver(StockBase, () => undefined);
type Blog = typeof ours;

function tables(open: typeof keepsake, blog: Blog): Dataset {
  const { Post, Note, Tag } = blog;
  const titled = (kind: string, count: number) => range(count, 1).map((id) => ({ title: `${kind} ${id}` }));
  return (database) =>
    seed(open(database, Object.values(blog)), async (manager) => {
      await manager.insert(Tag, titled("Tag", TAGS));
      await manager.insert(Post, titled("Post", POSTS));
      const notes = titled("Note", POSTS * NOTES_PER_POST);
      await manager.insert(
        Note,
        notes.map((note, index) => ({ ...note, postId: postOf(index + 1) })),
      );
      const links = manager.createQueryBuilder().relation(Post, "tags");
      await links.of(range(TAGGED_POSTS, 1)).add(range(TAGS, 1));
    });
}

export const ourTables = () => tables(keepsake, ours);
export const stockTables = () => tables(stock, theirs);

export function typeormRequests(manager: EntityManager, { Post, Note }: Blog): Requests {
  return {
    find: (id) => manager.findOneBy(Note, { id }),
    page: (skip) =>
      manager.find(Post, { relations: { notes: true, tags: true }, order: { id: "ASC" }, skip, take: PAGE }),
    insert: (notes) => manager.insert(Note, notes),
    saveNew: (title, postId) => manager.save(manager.create(Note, { title, postId })),
    move: (id, postId) => manager.update(Note, id, { postId }),
    async editNote(id, title) {
      await manager.save(Object.assign(await manager.findOneByOrFail(Note, { id }), { title }));
    },
    async editPost(id, title) {
      const post = await manager.findOneOrFail(Post, { where: { id }, relations: { notes: true } });
      return (await manager.save(Object.assign(post, { title }))).notes.length;
    },
    delete: async (id) => (await manager.softDelete(Note, id)).affected,
    restore: async (id) => (await manager.restore(Note, id)).affected,
  };
}
