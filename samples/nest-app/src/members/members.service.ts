import { Injectable } from "@nestjs/common";
import { InjectRepository } from "@nestjs/typeorm";
import { Repository } from "typeorm";
import { TeamsService } from "../teams/teams.service.js";
import type { CreateMemberDto } from "./create-member.dto.js";
import { Member } from "./member.entity.js";

@Injectable()
export class MembersService {
  constructor(
    @InjectRepository(Member) private readonly members: Repository<Member>,
    private readonly teams: TeamsService,
  ) {}

  list(): Promise<Member[]> {
    return this.members.find({ order: { email: "ASC" } });
  }

  get(id: number): Promise<Member> {
    return this.members.findOneByOrFail({ id });
  }

  async create(dto: CreateMemberDto): Promise<Member> {
    // An id from a client may be another tenant's. Looking it up goes through the filter.
    await this.teams.get(dto.teamId);
    return this.members.save(this.members.create(dto));
  }
}
