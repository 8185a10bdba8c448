// TYPEORM=0.3 makes every `require("typeorm")`, ours and other packages', load the package `typeorm-0.3`.
// A full version names one that .ci/install-oldest-typeorm has installed.
const Module = require("node:module");
const { join } = require("node:path");

const line = process.env.TYPEORM;
if (line && line !== "1") {
  const oldest = join(__dirname, "../../node_modules/.cache/oldest-typeorm/node_modules");
  const name = /^\d+\.\d+\.\d+$/.test(line) ? join(oldest, `typeorm-${line}`) : `typeorm-${line}`;
  const resolve = Module._resolveFilename;
  Module._resolveFilename = function (request, ...rest) {
    return resolve.call(
      this,
      request.replace(/^typeorm(?=$|\/)/, () => name),
      ...rest,
    );
  };
}
