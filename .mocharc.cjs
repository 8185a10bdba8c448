const namesFiles = process.argv.some((argument) => /\.spec\.ts$|^(\.\/)?spec\//.test(argument));

module.exports = {
  require: ["./spec/support/typeorm-line.cjs", "tsx/cjs", "reflect-metadata", "./spec/support/hooks.cjs"],
  spec: namesFiles ? [] : ["spec/**/*.spec.ts"],
  extension: ["spec.ts"],
  recursive: true,
  timeout: 60_000,
  reporter: "dot",
  // A failed spec can leave a connection open, which would keep the run from ending.
  exit: true,
};
