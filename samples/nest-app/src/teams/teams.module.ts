import { Module } from "@nestjs/common";
import { TypeOrmModule } from "@nestjs/typeorm";
import { TrashModule } from "../trash/trash.module.js";
import { Team } from "./team.entity.js";
import { TeamsController } from "./teams.controller.js";
import { TeamsService } from "./teams.service.js";

@Module({
  imports: [TypeOrmModule.forFeature([Team]), TrashModule],
  controllers: [TeamsController],
  providers: [TeamsService],
})
export class TeamsModule {}
