import { Body, Controller, Delete, Get, Param, ParseIntPipe, Patch, Post, Query } from "@nestjs/common";
import { ApiCreatedResponse, ApiOkResponse, ApiQuery } from "@nestjs/swagger";
import type { DateTime } from "luxon";
import { ParseDateTimePipe } from "typeorm-keepsake/nestjs";
import { DeletionDto, PreviewDto } from "../trash/trash.dto.js";
import { TrashService } from "../trash/trash.service.js";
import { CreateMeetingDto, UpdateMeetingDto } from "./meeting.dto.js";
import { Meeting } from "./meeting.entity.js";
import { MeetingsService } from "./meetings.service.js";

@Controller("meetings")
export class MeetingsController {
  constructor(
    private readonly meetings: MeetingsService,
    private readonly trash: TrashService,
  ) {}

  @Get()
  @ApiQuery({ name: "from", required: false, example: "2024-11-03T00:00[America/New_York]" })
  @ApiQuery({ name: "before", required: false })
  @ApiOkResponse({ type: [Meeting] })
  list(
    @Query("from", new ParseDateTimePipe({ optional: true })) from?: DateTime,
    @Query("before", new ParseDateTimePipe({ optional: true })) before?: DateTime,
  ): Promise<Meeting[]> {
    return this.meetings.list(from, before);
  }

  @Post()
  @ApiCreatedResponse({ type: Meeting })
  create(@Body() dto: CreateMeetingDto): Promise<Meeting> {
    return this.meetings.create(dto);
  }

  @Get(":id")
  @ApiOkResponse({ type: Meeting })
  get(@Param("id", ParseIntPipe) id: number): Promise<Meeting> {
    return this.meetings.get(id);
  }

  @Get(":id/deletion-preview")
  @ApiOkResponse({ type: PreviewDto })
  preview(@Param("id", ParseIntPipe) id: number): Promise<PreviewDto> {
    return this.trash.preview(Meeting, id);
  }

  @Patch(":id")
  @ApiOkResponse({ type: Meeting })
  update(@Param("id", ParseIntPipe) id: number, @Body() dto: UpdateMeetingDto): Promise<Meeting> {
    return this.meetings.update(id, dto);
  }

  @Delete(":id")
  @ApiOkResponse({ type: DeletionDto })
  delete(@Param("id", ParseIntPipe) id: number): Promise<DeletionDto> {
    return this.trash.delete(Meeting, id);
  }
}
