import type { DataSourceOptions } from "typeorm";
import type { KeepsakeOptions } from "typeorm-keepsake";
import { Meeting } from "../meetings/meeting.entity.js";
import { Member } from "../members/member.entity.js";
import { Team } from "../teams/team.entity.js";

export const keepsakeOptions: KeepsakeOptions = { timeZone: "UTC" };

/** MySQL with migrations, or without a URL, an SQLite database in memory. */
export function databaseOptions(url: string | undefined): DataSourceOptions {
  const entities = [Team, Member, Meeting];
  if (!url) return { type: "sqljs", entities, synchronize: true };
  if (!url.startsWith("mysql://")) throw new Error("DATABASE_URL must look like mysql://user@host/database");
  return { type: "mysql", url, entities, migrations: [`${import.meta.dirname}/migrations/*.js`] };
}
