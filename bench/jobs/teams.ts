import {
  Column,
  DeleteDateColumn,
  Entity,
  Index,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
} from "typeorm";
import type { EntityManager } from "typeorm";
import { SoftDelete } from "../../lib";
import { keepsake, range, seed, sql, stock } from "../job";
import type { Dataset } from "../job";

export const PROJECTS_PER_TEAM = 100;
export const TASKS_PER_PROJECT = 100;

/** Teams, projects and tasks. The foreign keys have an index, which PostgreSQL would not add by itself. */
function entitiesOver(Base: new () => object) {
  abstract class Row extends Base {
    @PrimaryGeneratedColumn() id!: number;
    @Column("varchar") name!: string;
  }
  @Entity("team")
  class Team extends Row {
    @OneToMany(() => Project, (project) => project.team, { cascade: true }) projects!: Project[];
  }
  @Entity("project")
  class Project extends Row {
    @Index() @Column("integer") teamId!: number;
    @ManyToOne(() => Team, (team) => team.projects) team!: Team;
    @OneToMany(() => Task, (task) => task.project, { cascade: true }) tasks!: Task[];
  }
  @Entity("task")
  class Task extends Row {
    @Index() @Column("integer") projectId!: number;
    @ManyToOne(() => Project, (project) => project.tasks) project!: Project;
  }
  return { Team, Task, all: [Team, Project, Task] };
}

@SoftDelete()
class KeepsakeBase {}

class DeleteDateBase {
  @DeleteDateColumn() deletedAt!: Date | null;
}

export const ours = entitiesOver(KeepsakeBase);
export const theirs = entitiesOver(DeleteDateBase);

async function fill(manager: EntityManager, teams: number) {
  const rows = (count: number, row: (id: number) => string) =>
    range(count, 1)
      .map((id) => `(${row(id)})`)
      .join();
  const teamOf = (project: number) => Math.ceil(project / PROJECTS_PER_TEAM);
  await sql(manager, `INSERT INTO team (id, name) VALUES ${rows(teams, (id) => `${id}, 'Team ${id}'`)}`);
  await sql(
    manager,
    `INSERT INTO project (id, name, "teamId")
     VALUES ${rows(teams * PROJECTS_PER_TEAM, (id) => `${id}, 'Project ${id}', ${teamOf(id)}`)}`,
  );
  await sql(
    manager,
    `INSERT INTO task (name, "projectId")
     SELECT CONCAT('Task ', counter.id), project.id FROM project, project counter
     WHERE counter.id <= ${TASKS_PER_PROJECT} ORDER BY project.id`,
  );
}

/** The pack's tables, with `deletionId` and its index. */
export function ourTables(teams: number): Dataset {
  return (database) => seed(keepsake(database, ours.all), (manager) => fill(manager, teams));
}

/** Tables with `deletedAt` alone. */
export function plainTables(teams: number): Dataset {
  return (database) => seed(stock(database, theirs.all), (manager) => fill(manager, teams));
}
