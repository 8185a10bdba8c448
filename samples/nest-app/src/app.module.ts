import { ClassSerializerInterceptor, Module, ValidationPipe } from "@nestjs/common";
import type { DynamicModule } from "@nestjs/common";
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from "@nestjs/core";
import { TypeOrmModule } from "@nestjs/typeorm";
import { KeepsakeError } from "typeorm-keepsake";
import { dataSourceFactory, KeepsakeModule } from "typeorm-keepsake/nestjs";
import { AuthGuard } from "./auth/auth.guard.js";
import type { AuthenticatedRequest } from "./auth/auth.guard.js";
import { DatabaseExceptionFilter } from "./common/database-exception.filter.js";
import { databaseOptions, keepsakeOptions } from "./database/options.js";
import { MeetingsModule } from "./meetings/meetings.module.js";
import { MembersModule } from "./members/members.module.js";
import { TeamsModule } from "./teams/teams.module.js";
import { TrashModule } from "./trash/trash.module.js";

@Module({
  imports: [
    KeepsakeModule.forRoot({
      // The only place that names the tenant: no service has a `where` for it.
      scope(context) {
        const { user } = context.switchToHttp().getRequest<AuthenticatedRequest>();
        return { filters: { tenant: { id: user.tenantId } }, actor: user.email };
      },
    }),
    TeamsModule,
    MembersModule,
    MeetingsModule,
    TrashModule,
  ],
  providers: [
    { provide: APP_GUARD, useClass: AuthGuard },
    {
      provide: APP_PIPE,
      useValue: new ValidationPipe({ transform: true, whitelist: true, forbidNonWhitelisted: true }),
    },
    { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor },
    { provide: APP_FILTER, useClass: DatabaseExceptionFilter },
  ],
})
export class AppModule {
  static forDatabase(url: string | undefined): DynamicModule {
    const database = TypeOrmModule.forRootAsync({
      useFactory: () => ({
        ...databaseOptions(url),
        migrationsRun: true,
        // Waiting helps with a server that is starting, not with a wrong mapping.
        toRetry: (error) => !(error instanceof KeepsakeError),
      }),
      dataSourceFactory: dataSourceFactory(keepsakeOptions),
    });
    return { module: AppModule, imports: [database] };
  }
}
