// The entry point for ES modules. It shares all code and state with the one for CommonJS.
import * as luxon from "luxon";
import { useLuxon } from "./luxon.js";

useLuxon(luxon);

export * from "./index.js";
export { default } from "./index.js";
