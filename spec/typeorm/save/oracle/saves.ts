// Makes the objects of one save from a list of random numbers. The same list gives the same objects on equal tables.
import type { DataSource, EntityMetadata } from "typeorm";
import type { RelationMetadata } from "typeorm/metadata/RelationMetadata";
import { OrmUtils } from "typeorm/util/OrmUtils";
import type { Entities } from "./schema";

const nested = (path: string, value: unknown): any =>
  path.split(".").reduceRight((inner, name) => ({ [name]: inner }), value);

function put(row: any, path: string, value: unknown) {
  const names = path.split(".");
  const last = names.pop()!;
  names.reduce((outer, name) => (outer[name] ??= {}), row)[last] = value;
}

export class SaveMaker {
  /** Stock TypeORM takes a null or a bare id for a change of a to-one, and so bumps the version. */
  hasBareKey = false;
  private takesHeldKey = false;
  /** Stock TypeORM does not find a row by its columns where another object gives that key by its relation. */
  private readonly keyedByOwner = new Set<string>();
  private readonly keyedByColumns = new Set<string>();
  private place = 0;
  private readonly used = new Set<string>();
  private readonly listing = new Set<string>();
  private readonly leaving = new Set<string>();
  private readonly taken: string[] = [];
  private readonly pointed: string[] = [];

  constructor(
    private readonly ds: DataSource,
    private readonly entities: Entities,
    private readonly numbers: readonly number[],
    private nextId: number,
  ) {}

  /** On stock TypeORM the order of the statements decides where a row ends whose owner the save gives twice. */
  get isDisputed() {
    const [taken, pointed] = [new Set(this.taken), new Set(this.pointed)];
    return (
      this.takesHeldKey ||
      [...this.keyedByOwner].some((table) => this.keyedByColumns.has(table)) ||
      [...this.leaving].some((owner) => this.listing.has(owner)) ||
      taken.size < this.taken.length ||
      this.taken.some((key) => pointed.has(key))
    );
  }

  async make() {
    const entity = this.ds.getMetadata(this.oneOf(this.entities.roots));
    const rows = [];
    for (let count = this.oneOf([1, 1, 2, 3]); count > 0; count--) rows.push(await this.object(entity, 2));
    // Without the generated id, no row can be pointed at a new one.
    const reload = this.ds.entityMetadatas.some(({ generatedColumns }) => generatedColumns.length > 0);
    const options = this.oneOf([{}, {}, { chunk: 1 }, { reload }, { listeners: false }]);
    return { target: entity.target, rows, options };
  }

  private pick(count: number) {
    return (this.numbers[this.place++] ?? 0) % count;
  }

  private oneOf<T>(items: readonly T[]): T {
    return items[this.pick(items.length || 1)]!;
  }

  private nameOf(entity: EntityMetadata, row: any) {
    return (
      entity.tableName + JSON.stringify(entity.primaryColumns.map((column) => column.getEntityValue(row)))
    );
  }

  private sorted(entity: EntityMetadata, rows: any[]) {
    return rows.sort((one, other) => this.nameOf(entity, one).localeCompare(this.nameOf(entity, other)));
  }

  private async rowsOf(entity: EntityMetadata) {
    return this.sorted(entity, await this.ds.manager.find(entity.target));
  }

  private async load(entity: EntityMetadata, row: any, relations: RelationMetadata[]) {
    const builder = this.ds.manager.createQueryBuilder(entity.target, "e");
    relations.forEach(({ propertyPath }, index) =>
      builder.leftJoinAndSelect(`e.${propertyPath}`, `r${index}`),
    );
    const loaded = (await builder.whereInIds(entity.getEntityIdMap(row)).getOne())!;
    for (const relation of relations) {
      const value = relation.getEntityValue(loaded);
      if (Array.isArray(value)) this.sorted(relation.inverseEntityMetadata, value);
    }
    return loaded;
  }

  private async related(relation: RelationMetadata, entity: EntityMetadata, row: any): Promise<any[]> {
    return [relation.getEntityValue(await this.load(entity, row, [relation])) ?? []].flat();
  }

  private idOf(entity: EntityMetadata, row: any) {
    const id = {};
    for (const column of entity.primaryColumns)
      OrmUtils.mergeDeep(id, nested(column.propertyPath, column.getEntityValue(row)));
    return id;
  }

  /** A new, loaded, partial or plain object. `via` is its own relation to the object that holds it. */
  private async object(
    declared: EntityMetadata,
    depth: number,
    via?: RelationMetadata,
    given?: any,
  ): Promise<any> {
    const free = (await this.rowsOf(declared)).filter((row) => !this.used.has(this.nameOf(declared, row)));
    const stored = given ?? (via || this.pick(3) === 0 ? undefined : this.oneOf(free));
    const entity = stored
      ? this.ds.getMetadata(stored.constructor)
      : this.oneOf([declared, ...declared.childEntityMetadatas]);
    const relations = declared.relations.filter((relation) => relation !== via);
    const form = this.oneOf(["loaded", "partial", "plain"]);
    let row: any = form === "plain" && entity === declared ? {} : entity.create();

    if (stored) {
      this.used.add(this.nameOf(declared, stored));
      const loaded = relations.filter(() => this.pick(2) === 1);
      if (form === "loaded") row = await this.load(declared, stored, loaded);
      else Object.assign(row, this.idOf(entity, stored));
      if (form === "loaded")
        for (const relation of loaded)
          this.listing.add(relation.propertyPath + this.nameOf(declared, stored));
      // TypeORM takes from the owner the parts of the key that point to it.
      const fromOwner = via?.inverseRelation?.isCascadeUpdate
        ? via.joinColumns.filter(({ isPrimary }) => isPrimary)
        : [];
      if (form !== "loaded" && this.pick(2) === 1)
        for (const { propertyName } of fromOwner) delete row[propertyName];
    } else {
      for (const column of entity.primaryColumns.filter((one) => !one.isGenerated && !one.relationMetadata))
        put(row, column.propertyPath, column.type === "varchar" ? `k${this.nextId++}` : this.nextId++);
    }
    if (this.pick(2) === 1) row.name = this.oneOf(["a", "b", null]);
    if (this.pick(4) === 1) put(row, "inner.size", this.pick(3));
    if (entity !== declared && this.pick(2) === 1) row.extra = this.oneOf(["x", null]);

    for (const relation of relations) {
      const isKey = relation.isWithJoinColumn && relation.joinColumns.some(({ isPrimary }) => isPrimary);
      const isNeeded = !stored && relation.isWithJoinColumn && !relation.isNullable;
      if ((stored && isKey) || (!isNeeded && this.pick(3) !== 1)) continue;
      if (relation.isWithJoinColumn) await this.point(relation, row, stored, depth);
      else await this.list(relation, row, stored, depth);
    }
    for (const relation of declared.relationsWithJoinColumns) {
      const key = row.inner || !relation.embeddedMetadata ? relation.getEntityValue(row) : undefined;
      if (relation.joinColumns[0]!.isPrimary && (key || stored))
        (key ? this.keyedByOwner : this.keyedByColumns).add(declared.tableName);
      if (key === undefined) continue;
      if (stored) this.pointed.push(relation.propertyPath + this.nameOf(declared, stored));
      this.hasBareKey ||= key === null || typeof key !== "object";
    }
    return row;
  }

  private async leave(key: RelationMetadata | undefined, stored: any) {
    if (!key?.inverseRelation || !key.isWithJoinColumn || !stored) return;
    for (const owner of await this.related(key, key.entityMetadata, stored))
      this.leaving.add(key.inverseRelation.propertyPath + this.nameOf(key.inverseEntityMetadata, owner));
  }

  private async point(relation: RelationMetadata, row: any, stored: any, depth: number) {
    const { inverseEntityMetadata: entity, propertyPath, joinColumns } = relation;
    await this.leave(relation, stored);
    const target = this.oneOf(await this.rowsOf(entity));
    if (relation.isOneToOne && target) {
      const holders = this.ds.manager.createQueryBuilder(relation.entityMetadata.target, "e");
      for (const [index, { databaseName, referencedColumn }] of joinColumns.entries())
        holders.andWhere(`${holders.escape(databaseName)} = :key${index}`, {
          [`key${index}`]: referencedColumn!.getEntityValue(target),
        });
      this.takesHeldKey ||= await holders.getExists();
    }
    const how = this.oneOf(["id", "loaded", "object", "null", "columns", "bare"]);
    if (relation.isCascadeInsert && depth > 0 && (how === "object" || !target)) {
      put(row, propertyPath, await this.object(entity, depth - 1));
    } else if (how === "null" && relation.isNullable && !this.entities.owned.has(propertyPath)) {
      put(row, propertyPath, null);
    } else if (!target) {
      return;
    } else if (how === "columns" && joinColumns.every(({ isVirtual }) => !isVirtual)) {
      delete row[propertyPath];
      for (const column of joinColumns)
        row[column.propertyName] = column.referencedColumn!.getEntityValue(target);
    } else if (how === "bare" && joinColumns.length === 1 && joinColumns[0]!.isVirtual) {
      put(row, propertyPath, joinColumns[0]!.referencedColumn!.getEntityValue(target));
    } else put(row, propertyPath, how === "loaded" ? target : this.idOf(entity, target));
  }

  private async list(relation: RelationMetadata, row: any, stored: any, depth: number) {
    const { inverseEntityMetadata: entity, inverseRelation: via, entityMetadata: owner } = relation;
    const current = stored ? await this.related(relation, owner, stored) : [];
    if (stored) this.listing.add(relation.propertyPath + this.nameOf(owner, stored));
    const rows = current.filter(() => this.pick(4) !== 1);
    const names = new Set(current.map((one) => this.nameOf(entity, one)));
    const other = this.oneOf(
      (await this.rowsOf(entity)).filter((one) => !names.has(this.nameOf(entity, one))),
    );
    if (other && this.pick(3) === 1) {
      await this.leave(via, other);
      this.keyedByColumns.add(entity.tableName);
      if (!relation.isManyToMany) this.taken.push(via!.propertyPath + this.nameOf(entity, other));
      rows.unshift(other);
    }

    const targets = [];
    for (const one of rows) {
      const isEdited =
        relation.isCascadeUpdate &&
        depth > 0 &&
        !this.used.has(this.nameOf(entity, one)) &&
        this.pick(2) === 1;
      targets.push(
        isEdited ? await this.object(entity, depth - 1, via, one) : this.oneOf([one, this.idOf(entity, one)]),
      );
    }
    for (let count = relation.isCascadeInsert && depth > 0 ? this.pick(3) : 0; count > 0; count--)
      targets.push(await this.object(entity, depth - 1, via));
    put(row, relation.propertyPath, relation.isOneToOne ? (targets[0] ?? null) : targets);
  }
}
