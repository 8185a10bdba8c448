import { Body, Controller, Delete, Get, Param, ParseIntPipe, Post } from "@nestjs/common";
import { ApiCreatedResponse, ApiOkResponse, ApiOperation } from "@nestjs/swagger";
import { DeletionDto, PreviewDto } from "../trash/trash.dto.js";
import { TrashService } from "../trash/trash.service.js";
import { CreateMemberDto } from "./create-member.dto.js";
import { Member } from "./member.entity.js";
import { MembersService } from "./members.service.js";

@Controller("members")
export class MembersController {
  constructor(
    private readonly members: MembersService,
    private readonly trash: TrashService,
  ) {}

  @Get()
  @ApiOkResponse({ type: [Member] })
  list(): Promise<Member[]> {
    return this.members.list();
  }

  @Post()
  @ApiOperation({ summary: "Add a member. The email of a deleted one is free" })
  @ApiCreatedResponse({ type: Member })
  create(@Body() dto: CreateMemberDto): Promise<Member> {
    return this.members.create(dto);
  }

  @Get(":id/deletion-preview")
  @ApiOperation({ summary: "Show what would block deleting the member" })
  @ApiOkResponse({ type: PreviewDto })
  preview(@Param("id", ParseIntPipe) id: number): Promise<PreviewDto> {
    return this.trash.preview(Member, id);
  }

  @Delete(":id")
  @ApiOperation({ summary: "Move the member to the trash, unless they organize a meeting" })
  @ApiOkResponse({ type: DeletionDto })
  delete(@Param("id", ParseIntPipe) id: number): Promise<DeletionDto> {
    return this.trash.delete(Member, id);
  }
}
