import { Injectable } from "@nestjs/common";
import { InjectRepository } from "@nestjs/typeorm";
import type { DateTime } from "luxon";
import { And, LessThan, MoreThanOrEqual, Repository } from "typeorm";
import type { CreateMeetingDto, UpdateMeetingDto } from "./meeting.dto.js";
import { Meeting } from "./meeting.entity.js";

@Injectable()
export class MeetingsService {
  constructor(@InjectRepository(Meeting) private readonly meetings: Repository<Meeting>) {}

  /** Compared and ordered by instant, whatever zones the bounds and the meetings are in. */
  list(from?: DateTime, before?: DateTime): Promise<Meeting[]> {
    const bounds = [from && MoreThanOrEqual(from), before && LessThan(before)].filter((bound) => !!bound);
    return this.meetings.find({
      where: bounds.length > 0 ? { startsAt: And(...bounds) } : {},
      order: { startsAt: "ASC", id: "ASC" },
    });
  }

  get(id: number): Promise<Meeting> {
    return this.meetings.findOneByOrFail({ id });
  }

  create(dto: CreateMeetingDto): Promise<Meeting> {
    return this.meetings.save(this.meetings.create(dto));
  }

  async update(id: number, dto: UpdateMeetingDto): Promise<Meeting> {
    return this.meetings.save(this.meetings.merge(await this.get(id), dto));
  }
}
