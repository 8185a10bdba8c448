import { Injectable, NotFoundException } from "@nestjs/common";
import type { Type } from "@nestjs/common";
import type { Trash } from "typeorm-keepsake";
import { InjectTrash } from "typeorm-keepsake/nestjs";
import type { TenantEntity } from "../common/tenant-entity.js";
import { Meeting } from "../meetings/meeting.entity.js";
import { Member } from "../members/member.entity.js";
import { Team } from "../teams/team.entity.js";
import { Kind } from "./trash.dto.js";
import type { CountsDto, DeletionDto, PreviewDto, RestorableDto, TrashDto } from "./trash.dto.js";

const ENTITIES: Record<Kind, Type<TenantEntity>> = { teams: Team, members: Member, meetings: Meeting };
const NEWEST = { order: { deletedAt: "DESC", id: "DESC" }, take: 100 } as const;

@Injectable()
export class TrashService {
  constructor(@InjectTrash() private readonly trash: Trash) {}

  async list(): Promise<TrashDto> {
    return {
      teams: await this.trash.find(Team, NEWEST),
      members: await this.trash.find(Member, NEWEST),
      meetings: await this.trash.find(Meeting, NEWEST),
    };
  }

  /** A deleted team is listed, and not the members and meetings that come back with it. */
  async restorable(): Promise<RestorableDto[]> {
    const items: RestorableDto[] = [];
    for (const kind of Object.values(Kind)) {
      const listed = await this.trash.list(ENTITIES[kind], NEWEST);
      items.push(...listed.map(({ row, id }) => ({ kind, row, deletionId: id })));
    }
    return items
      .sort((a, b) => b.row.deletedAt!.toMillis() - a.row.deletedAt!.toMillis())
      .slice(0, NEWEST.take);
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
