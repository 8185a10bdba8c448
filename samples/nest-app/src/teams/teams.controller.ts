import { Body, Controller, Delete, Get, Param, ParseIntPipe, Post } from "@nestjs/common";
import { ApiCreatedResponse, ApiOkResponse, ApiOperation } from "@nestjs/swagger";
import { DeletionDto, PreviewDto } from "../trash/trash.dto.js";
import { TrashService } from "../trash/trash.service.js";
import { CreateTeamDto } from "./create-team.dto.js";
import { Team } from "./team.entity.js";
import { TeamsService } from "./teams.service.js";

@Controller("teams")
export class TeamsController {
  constructor(
    private readonly teams: TeamsService,
    private readonly trash: TrashService,
  ) {}

  @Get()
  @ApiOkResponse({ type: [Team] })
  list(): Promise<Team[]> {
    return this.teams.list();
  }

  @Post()
  @ApiCreatedResponse({ type: Team })
  create(@Body() dto: CreateTeamDto): Promise<Team> {
    return this.teams.create(dto);
  }

  @Get(":id")
  @ApiOkResponse({ type: Team })
  get(@Param("id", ParseIntPipe) id: number): Promise<Team> {
    return this.teams.get(id);
  }

  @Get(":id/deletion-preview")
  @ApiOperation({ summary: "Count what deleting the team would take" })
  @ApiOkResponse({ type: PreviewDto })
  preview(@Param("id", ParseIntPipe) id: number): Promise<PreviewDto> {
    return this.trash.preview(Team, id);
  }

  @Delete(":id")
  @ApiOperation({ summary: "Move the team to the trash, with its members and meetings" })
  @ApiOkResponse({ type: DeletionDto })
  delete(@Param("id", ParseIntPipe) id: number): Promise<DeletionDto> {
    return this.trash.delete(Team, id);
  }
}
