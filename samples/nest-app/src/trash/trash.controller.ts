import {
  Body,
  Controller,
  Get,
  HttpCode,
  Param,
  ParseEnumPipe,
  ParseIntPipe,
  Post,
  UseGuards,
} from "@nestjs/common";
import { ApiOkResponse, ApiOperation, ApiParam } from "@nestjs/swagger";
import { AdminGuard } from "../auth/admin.guard.js";
import { CountsDto, Kind, PurgeDto, RestorableDto, TrashDto } from "./trash.dto.js";
import { TrashService } from "./trash.service.js";

@Controller("trash")
export class TrashController {
  constructor(private readonly trash: TrashService) {}

  @Get()
  @ApiOperation({ summary: "List the 100 latest deleted rows of each kind" })
  @ApiOkResponse({ type: TrashDto })
  list(): Promise<TrashDto> {
    return this.trash.list();
  }

  @Get("restorable")
  @ApiOperation({ summary: "List the 100 latest deleted rows that can be restored on their own" })
  @ApiOkResponse({ type: [RestorableDto] })
  restorable(): Promise<RestorableDto[]> {
    return this.trash.restorable();
  }

  @Post("deletions/:deletionId/undo")
  @HttpCode(200)
  @ApiOperation({ summary: "Bring back exactly what one delete took" })
  @ApiOkResponse({ type: CountsDto })
  undo(@Param("deletionId") deletionId: string): Promise<CountsDto> {
    return this.trash.undo(deletionId);
  }

  @Post(":kind/:id/restore")
  @HttpCode(200)
  @ApiOperation({ summary: "Bring back a row, and what was deleted with it" })
  @ApiParam({ name: "kind", enum: Kind })
  @ApiOkResponse({ type: CountsDto })
  restore(
    @Param("kind", new ParseEnumPipe(Kind)) kind: Kind,
    @Param("id", ParseIntPipe) id: number,
  ): Promise<CountsDto> {
    return this.trash.restore(kind, id);
  }

  @Post("purge")
  @HttpCode(200)
  @UseGuards(AdminGuard)
  @ApiOperation({ summary: "Remove old deleted rows for good (admins only)" })
  @ApiOkResponse({ type: CountsDto })
  purge(@Body() { olderThanDays }: PurgeDto): Promise<CountsDto> {
    return this.trash.purge(olderThanDays);
  }
}
