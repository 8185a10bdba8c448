import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { buildSync } from "esbuild";
import * as pack from "../lib";

describe("Errors in a minified bundle", () => {
  const names = Object.keys(pack).filter((name) => pack[name].prototype instanceof pack.KeepsakeError);
  let bundled: any;

  before(() => {
    const entryPoints = [join(__dirname, "../lib/errors.ts")];
    const options = { entryPoints, bundle: true, minify: true, write: false, globalName: "errors" } as const;
    const code = buildSync(options).outputFiles[0]!.text;
    expect(code).not.to.contain("class ParentDeletedError");
    bundled = runInNewContext(`${code}; errors`);
  });

  it("keep their names, in the stack too", () => {
    expect(names).to.include("ParentDeletedError");
    for (const name of names) {
      const error = new bundled[name]({ entity: "Team", cause: "no", fix: "Fix it" });
      expect([error.name, error.constructor.name, error.stack.split(":")[0]]).to.eql([name, name, name]);
    }
  });

  it("call a row that cannot be read an InvalidValueError", () => {
    expect(new bundled.UnreadableRowError({}, "no", "Fix it").name).to.equal("InvalidValueError");
  });

  it("leave an application's subclass its own name", () => {
    class QuotaError extends bundled.FilterError {}
    expect(new (QuotaError as any)({}).name).to.equal("QuotaError");
  });
});
