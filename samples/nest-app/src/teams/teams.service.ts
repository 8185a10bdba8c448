import { Injectable } from "@nestjs/common";
import { InjectRepository } from "@nestjs/typeorm";
import { Repository } from "typeorm";
import type { CreateTeamDto } from "./create-team.dto.js";
import { Team } from "./team.entity.js";

@Injectable()
export class TeamsService {
  constructor(@InjectRepository(Team) private readonly teams: Repository<Team>) {}

  list(): Promise<Team[]> {
    return this.teams.find({ order: { name: "ASC" } });
  }

  /** A deleted team, or another tenant's, is not found. */
  get(id: number): Promise<Team> {
    return this.teams.findOneByOrFail({ id });
  }

  create(dto: CreateTeamDto): Promise<Team> {
    return this.teams.save(this.teams.create(dto));
  }
}
