import type { INestApplicationContext } from "@nestjs/common";
import { DateTime, Duration, IANAZone } from "luxon";
import { withFilters } from "typeorm-keepsake";
import { MeetingsService } from "../meetings/meetings.service.js";
import { MembersService } from "../members/members.service.js";
import { TeamsService } from "../teams/teams.service.js";

const TEAMS = [
  { tenant: 1, domain: "acme.example", name: "Platform", zone: "America/New_York" },
  { tenant: 1, domain: "acme.example", name: "Design", zone: "Europe/Paris" },
  { tenant: 2, domain: "globex.example", name: "Support", zone: "Asia/Kathmandu" },
];

/** In New York, both of these are 01:30: the clocks go back between them. */
const MEETINGS = [
  { title: "Maintenance window", at: "2024-11-03T05:30Z" },
  { title: "All clear", at: "2024-11-03T06:30Z" },
];

export async function seed(app: INestApplicationContext): Promise<void> {
  for (const { tenant, domain, name, zone } of TEAMS) {
    // Outside a request, the tenant is set by hand.
    await withFilters({ tenant: { id: tenant } }, async () => {
      const { id: teamId } = await app.get(TeamsService).create({ name, homeZone: IANAZone.create(zone) });
      const addMember = (role: string) =>
        app.get(MembersService).create({ teamId, email: `${name.toLowerCase()}-${role}@${domain}` });
      const lead = await addMember("lead");
      await addMember("intern");

      for (const { title, at } of MEETINGS) {
        await app.get(MeetingsService).create({
          teamId,
          organizerId: lead.id,
          title,
          startsAt: DateTime.fromISO(at, { zone }),
          duration: Duration.fromObject({ minutes: 45 }),
        });
      }
    });
  }
}
