import type { EntityManager, QueryRunner } from "typeorm";
import { setState } from "./builder-state";
import type { BuilderState } from "./builder-state";

/** The same runner with some members replaced, to hand to a part of TypeORM. Subscribers still get the real one. */
export function runnerView(runner: QueryRunner, members: Record<PropertyKey, unknown>): QueryRunner {
  return new Proxy(runner, {
    get(target, name): unknown {
      if (Object.hasOwn(members, name)) return members[name];
      const member: unknown = Reflect.get(target, name);
      return typeof member === "function" ? member.bind(target) : member;
    },
  });
}

/** A runner whose manager makes builders that start with `state`. */
export function runnerWithState(runner: QueryRunner, state: BuilderState): QueryRunner {
  const manager = Object.create(runner.manager) as EntityManager;
  const create = runner.manager.createQueryBuilder.bind(runner.manager) as (...args: unknown[]) => never;
  manager.createQueryBuilder = (...args: unknown[]) => setState(create(...args), state);
  return runnerView(runner, { manager });
}
