import { readFileSync } from "node:fs";
import { join } from "node:path";

const manifest = readFileSync(join(__dirname, "../node_modules/typeorm/package.json"), "utf8");

/** Whether TypeORM 0.3 is the one installed. Some libraries have a release for each line. */
export const isOldLine = JSON.parse(manifest).version.startsWith("0.");
