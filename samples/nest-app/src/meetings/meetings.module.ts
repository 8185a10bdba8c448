import { Module } from "@nestjs/common";
import { TypeOrmModule } from "@nestjs/typeorm";
import { MembersModule } from "../members/members.module.js";
import { TeamsModule } from "../teams/teams.module.js";
import { TrashModule } from "../trash/trash.module.js";
import { Meeting } from "./meeting.entity.js";
import { MeetingsController } from "./meetings.controller.js";
import { MeetingsService } from "./meetings.service.js";

@Module({
  imports: [TypeOrmModule.forFeature([Meeting]), TeamsModule, MembersModule, TrashModule],
  controllers: [MeetingsController],
  providers: [MeetingsService],
})
export class MeetingsModule {}
