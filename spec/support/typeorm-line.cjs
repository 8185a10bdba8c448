// TYPEORM=0.3 makes every `require("typeorm")`, ours and other packages', load the package `typeorm-0.3`.
const Module = require("node:module");

const line = process.env.TYPEORM;
if (line && line !== "1") {
  const resolve = Module._resolveFilename;
  Module._resolveFilename = function (request, ...rest) {
    return resolve.call(this, request.replace(/^typeorm(?=$|\/)/, `typeorm-${line}`), ...rest);
  };
}
