import type { QueryRunner } from "typeorm";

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
