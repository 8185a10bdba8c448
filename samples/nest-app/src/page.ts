import { join } from "node:path";
import type { NestExpressApplication } from "@nestjs/platform-express";

/** The web page is plain files, served as they are. This module runs from dist/src. */
export function servePage(app: NestExpressApplication): void {
  app.useStaticAssets(join(import.meta.dirname, "../../public"));
}
