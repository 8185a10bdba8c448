// The entry point for ES modules. The main one is loaded for the Luxon build that it sets.
import "../index.mjs";

export * from "./index.js";
export { default } from "./index.js";
