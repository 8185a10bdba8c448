import { Logger } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { AppModule } from "./app.module.js";
import { seed } from "./database/seed.js";
import { setUpSwagger } from "./swagger.js";

const app = await NestFactory.create(AppModule.forDatabase(process.env.DATABASE_URL));
app.enableShutdownHooks();
setUpSwagger(app);
if (!process.env.DATABASE_URL) await seed(app);

// The tokens are public, so the app is never reachable from another machine.
await app.listen(process.env.PORT ?? 3000, "127.0.0.1");
new Logger("Scheduler").log(`Open ${await app.getUrl()}/docs and authorize with the token acme-admin`);
