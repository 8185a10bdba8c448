module.exports = {
  require: ["tsx/cjs", "reflect-metadata", "../spec/support/hooks.cjs"],
  timeout: 60_000,
  reporter: "dot",
  exit: true,
};
