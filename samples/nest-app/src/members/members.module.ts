import { Module } from "@nestjs/common";
import { TypeOrmModule } from "@nestjs/typeorm";
import { TrashModule } from "../trash/trash.module.js";
import { Member } from "./member.entity.js";
import { MembersController } from "./members.controller.js";
import { MembersService } from "./members.service.js";

@Module({
  imports: [TypeOrmModule.forFeature([Member]), TrashModule],
  controllers: [MembersController],
  providers: [MembersService],
})
export class MembersModule {}
