const { omissionReport, selectedDatabases } = require("./availability");

// A database that is required and missing ends the run here, before any spec.
selectedDatabases();

exports.mochaGlobalTeardown = async () => {
  await require("./servers").stopServers();
  if (omissionReport()) console.warn(`${omissionReport()}\n`);
};
