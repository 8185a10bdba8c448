import type { INestApplication } from "@nestjs/common";
import { DocumentBuilder, SwaggerModule } from "@nestjs/swagger";
import { DEMO_TOKENS } from "./auth/users.js";

export function setUpSwagger(app: INestApplication): void {
  const tokens = [...DEMO_TOKENS.keys()].map((token) => `\`${token}\``).join(", ");
  const config = new DocumentBuilder()
    .setTitle("Scheduler")
    .setDescription(`Teams, members and meetings, for several tenants. Authorize with one of ${tokens}.`)
    .addBearerAuth({ type: "http", scheme: "bearer", bearerFormat: "token" })
    .addSecurityRequirements("bearer")
    .build();
  SwaggerModule.setup("docs", app, () => SwaggerModule.createDocument(app, config));
}
