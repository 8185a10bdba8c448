import { Injectable } from "@nestjs/common";
import { InjectRepository } from "@nestjs/typeorm";
import { Repository } from "typeorm";
import type { CreateMemberDto } from "./create-member.dto.js";
import { Member } from "./member.entity.js";

@Injectable()
export class MembersService {
  constructor(@InjectRepository(Member) private readonly members: Repository<Member>) {}

  list(): Promise<Member[]> {
    return this.members.find({ order: { email: "ASC" } });
  }

  create(dto: CreateMemberDto): Promise<Member> {
    return this.members.save(this.members.create(dto));
  }
}
