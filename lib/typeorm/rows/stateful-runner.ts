import type { EntityManager, QueryRunner } from "typeorm";
import { runnerView } from "../runner-view";
import { setState } from "./builder-state";
import type { BuilderState } from "./builder-state";

/** A runner whose manager makes builders that start with `state`. */
export function runnerWithState(runner: QueryRunner, state: BuilderState): QueryRunner {
  const manager = Object.create(runner.manager) as EntityManager;
  const create = runner.manager.createQueryBuilder.bind(runner.manager) as (...args: unknown[]) => never;
  manager.createQueryBuilder = (...args: unknown[]) => setState(create(...args), state);
  return runnerView(runner, { manager });
}
