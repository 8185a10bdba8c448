// `initialize()` on a large mapping, in a process that has not run it before.
import assert from "node:assert/strict";
import { Column, CreateDateColumn, DeleteDateColumn, Entity, Index, ManyToOne } from "typeorm";
import { PrimaryGeneratedColumn } from "typeorm";
import type { DataSource } from "typeorm";
import { CreationTimestamp, OnSoftDelete, SoftDelete, UniqueLive } from "../../lib";
import { keepsake, range, stock } from "../job";
import type { Contender, Dataset, Job } from "../job";

function withPack(entity: Function) {
  SoftDelete()(entity);
  UniqueLive(["email"])(entity);
  CreationTimestamp()(entity.prototype, "createdAt");
  OnSoftDelete("CASCADE")(entity.prototype, "parent");
}

function withStock(entity: Function) {
  DeleteDateColumn()(entity.prototype, "deletedAt");
  Index(["email"], { unique: true })(entity);
  CreateDateColumn()(entity.prototype, "createdAt");
}

/** A binary tree of entities, each with a key to its parent. */
function entitiesOf(count: number, decorate: (entity: Function) => void) {
  const entities: Function[] = range(count).map((index) => ({ [`Row${index}`]: class {} })[`Row${index}`]!);
  entities.forEach((entity, index) => {
    PrimaryGeneratedColumn()(entity.prototype, "id");
    Column("varchar")(entity.prototype, "email");
    ManyToOne(() => entities[index >> 1]!)(entity.prototype, "parent");
    decorate(entity);
    Entity()(entity);
  });
  return entities;
}

const noTables: Dataset = async () => undefined;

function contender(open: typeof keepsake, decorate: (entity: Function) => void, count: number): Contender {
  return {
    dataset: noTables,
    async start(database) {
      // Loads the driver, which is no part of the mapping's cost.
      await (await stock(database)).destroy();
      const entities = entitiesOf(count, decorate);
      const check = (dataSource: DataSource) => {
        assert.equal(dataSource.entityMetadatas.length, count);
        return dataSource.destroy();
      };
      return { initialize: { run: () => open(database, entities), check } };
    },
  };
}

export const startUp: Job = {
  title: "Start-up with 1,000 entities",
  label: "1,000 entities",
  contenders: {
    keepsake: contender(keepsake, withPack, 1000),
    stock: contender(stock, withStock, 1000),
    "keepsake, 250 entities": contender(keepsake, withPack, 250),
  },
  targets: { stock: 1.5 },
  starts: 5,
  warmUps: 0,
  rounds: 1,
};
