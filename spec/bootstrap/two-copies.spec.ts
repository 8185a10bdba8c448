import { dirname, join } from "node:path";
import { expect } from "chai";
import { MappingError, withKeepsake } from "../../lib";

describe("withKeepsake on a DataSource from a second copy of TypeORM", () => {
  it("is refused, naming both copies", () => {
    const ours = dirname(require.resolve("typeorm"));
    const packages = join(__dirname, "../../node_modules");
    const other = require.resolve(`${packages}/${process.env.TYPEORM === "0.3" ? "typeorm" : "typeorm-0.3"}`);
    const dataSource = new (require(other).DataSource)({ type: "sqljs" });
    expect(() => withKeepsake(dataSource, { timeZone: "UTC" }))
      .to.throw(MappingError, /two copies of TypeORM: .* from \d+\.\d+\.\d+ in .* loads \d+\.\d+\.\d+ in /)
      .with.property("message")
      .that.includes(`${dirname(other)},`)
      .and.includes(`${ours}.`);
  });
});
