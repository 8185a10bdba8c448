import { Logger } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import type { NestExpressApplication } from "@nestjs/platform-express";
import { AppModule } from "./app.module.js";
import { seed } from "./database/seed.js";
import { servePage } from "./page.js";
import { setUpSwagger } from "./swagger.js";

const app = await NestFactory.create<NestExpressApplication>(AppModule.forDatabase(process.env.DATABASE_URL));
app.enableShutdownHooks();
servePage(app);
setUpSwagger(app);
if (!process.env.DATABASE_URL) await seed(app);

// The tokens are public, so the app is never reachable from another machine.
await app.listen(process.env.PORT ?? 3000, "127.0.0.1");
new Logger("Scheduler").log(`Open ${await app.getUrl()}, or /docs there for the API`);
