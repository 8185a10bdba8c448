import { serialize } from "node:v8";
import { expect } from "chai";
import { Filter, withDeleted, withFilters, withoutRestrictions } from "../../lib";
import { currentScope, scopeFor } from "../../lib/policy/scope";

describe("nested scopes", () => {
  Filter("turn", { where: ({ id }) => ({ id }) })(class {});

  it("hold no more after a thousand turns of a worker than after three hundred", async () => {
    const sizes = new Map<number, number>();
    await new Promise<void>((done) => {
      const turn = (count: number): void => {
        sizes.set(count, serialize(currentScope()).length);
        if (count === 1000) return done();
        withFilters({ turn: { id: 1 } }, () =>
          withoutRestrictions(() => withDeleted("Order", ["a.b"], () => setImmediate(turn, count + 1))),
        );
      };
      turn(0);
    });
    // The numbers of the scopes get longer. One byte kept for each turn would be 700.
    expect(sizes.get(1000)! - sizes.get(300)!).to.be.below(100);
  });

  it("lets an inner scope replace the parameters under which a builder was made, and no other scope", () => {
    const origin = withFilters({ turn: { id: 1 } }, () => {
      const outer = currentScope();
      withFilters({ turn: false }, () =>
        withFilters({ turn: { id: 2 } }, () => expect(scopeFor(outer)).to.equal(currentScope())),
      );
      return outer;
    });
    expect(() => withFilters({ turn: { id: 2 } }, () => scopeFor(origin))).to.throw("other parameters");
  });
});
