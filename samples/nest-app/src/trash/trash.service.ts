import { Injectable, NotFoundException } from "@nestjs/common";
import type { Type } from "@nestjs/common";
import type { Trash } from "typeorm-keepsake";
import { InjectTrash } from "typeorm-keepsake/nestjs";
import type { TenantEntity } from "../common/tenant-entity.js";
import { Meeting } from "../meetings/meeting.entity.js";
import { Member } from "../members/member.entity.js";
import { Team } from "../teams/team.entity.js";
import type { CountsDto, DeletionDto, Kind, PreviewDto, TrashDto } from "./trash.dto.js";

const ENTITIES: Record<Kind, Type<TenantEntity>> = { teams: Team, members: Member, meetings: Meeting };

@Injectable()
export class TrashService {
  constructor(@InjectTrash() private readonly trash: Trash) {}

  async list(): Promise<TrashDto> {
    const newest = { order: { deletedAt: "DESC", id: "DESC" }, take: 100 } as const;
    return {
      teams: await this.trash.find(Team, newest),
      members: await this.trash.find(Member, newest),
      meetings: await this.trash.find(Meeting, newest),
    };
  }

  async preview(entity: Type<TenantEntity>, id: number): Promise<PreviewDto> {
    return found(await this.trash.preview(entity, id));
  }

  async delete(entity: Type<TenantEntity>, id: number): Promise<DeletionDto> {
    return found(await this.trash.delete(entity, id));
  }

  async undo(deletionId: string): Promise<CountsDto> {
    const { counts } = found(await this.trash.undo(deletionId));
    return { counts };
  }

  async restore(kind: Kind, id: number): Promise<CountsDto> {
    const { counts } = found(await this.trash.restore(ENTITIES[kind], id));
    return { counts };
  }

  async purge(days: number): Promise<CountsDto> {
    const counts: Record<string, number> = {};
    // Meetings first: they hold keys to both of the others.
    for (const entity of [Meeting, Member, Team]) {
      const purged = await this.trash.purge(entity, { olderThan: { days } });
      for (const [name, count] of Object.entries(purged.counts)) counts[name] = (counts[name] ?? 0) + count;
    }
    return { counts };
  }
}

/** A row that does not exist and a row of another tenant look the same: nothing is counted. */
function found<Result extends CountsDto>(result: Result): Result {
  if (Object.keys(result.counts).length === 0) throw new NotFoundException();
  return result;
}
