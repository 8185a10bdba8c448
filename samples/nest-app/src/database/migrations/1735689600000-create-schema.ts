import type { MigrationInterface, QueryRunner } from "typeorm";

const LIVE = "CASE WHEN `deletedAt` IS NULL THEN 1 END";

/** From `migration:generate`, with the index names that TypeORM derives. */
export class CreateSchema1735689600000 implements MigrationInterface {
  async up(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query(`
      CREATE TABLE team (
        id int NOT NULL AUTO_INCREMENT,
        tenantId int NOT NULL,
        createdAt datetime(3) NOT NULL DEFAULT (UTC_TIMESTAMP(3)),
        name varchar(100) NOT NULL,
        homeZone varchar(64) NOT NULL,
        deletedAt datetime(3) NULL,
        deletedBy varchar(255) NULL,
        deletionId varchar(64) CHARACTER SET ascii COLLATE ascii_bin NULL,
        keepsakeLive tinyint AS (${LIVE}) VIRTUAL,
        PRIMARY KEY (id),
        INDEX IDX_1aeb76de248c09be93b0e5f340 (tenantId),
        INDEX IDX_4dc6962db1d891c4cd18e8e16b (deletionId),
        UNIQUE INDEX IDX_4807e95ea033e198642948f385 (tenantId, name, keepsakeLive)
      ) ENGINE = InnoDB`);

    await queryRunner.query(`
      CREATE TABLE \`member\` (
        id int NOT NULL AUTO_INCREMENT,
        tenantId int NOT NULL,
        createdAt datetime(3) NOT NULL DEFAULT (UTC_TIMESTAMP(3)),
        email varchar(254) NOT NULL,
        teamId int NOT NULL,
        deletedAt datetime(3) NULL,
        deletedBy varchar(255) NULL,
        deletionId varchar(64) CHARACTER SET ascii COLLATE ascii_bin NULL,
        keepsakeLive tinyint AS (${LIVE}) VIRTUAL,
        PRIMARY KEY (id),
        INDEX IDX_cfcff2edaa3497202e956d1733 (tenantId),
        INDEX IDX_ea88d0c454131122249f666cd8 (deletionId),
        UNIQUE INDEX IDX_2e96ca6ac1a3f23b166a575786 (tenantId, email, keepsakeLive),
        CONSTRAINT FK_01e5e486e315a72e243ff5737f9 FOREIGN KEY (teamId) REFERENCES team (id)
      ) ENGINE = InnoDB`);

    await queryRunner.query(`
      CREATE TABLE meeting (
        id int NOT NULL AUTO_INCREMENT,
        tenantId int NOT NULL,
        createdAt datetime(3) NOT NULL DEFAULT (UTC_TIMESTAMP(3)),
        title varchar(200) NOT NULL,
        startsAt datetime(3) NOT NULL,
        startsAt_tz int NULL,
        startsAt_zone varchar(64) NULL,
        duration decimal(21, 0) NOT NULL,
        teamId int NOT NULL,
        organizerId int NOT NULL,
        deletedAt datetime(3) NULL,
        deletedBy varchar(255) NULL,
        deletionId varchar(64) CHARACTER SET ascii COLLATE ascii_bin NULL,
        PRIMARY KEY (id),
        INDEX IDX_0c04b84d808e1b27357629c8b6 (tenantId),
        INDEX IDX_475c8427c51ff9edd019de70fc (deletionId),
        CONSTRAINT FK_6b29dbf846fbaf11d9feb037739 FOREIGN KEY (teamId) REFERENCES team (id),
        CONSTRAINT FK_5031880f1f2d9bab5dda6565792 FOREIGN KEY (organizerId) REFERENCES \`member\` (id)
      ) ENGINE = InnoDB`);

    // TypeORM keeps the expression of each generated column here, and would write in one database's name.
    for (const table of ["team", "member"]) {
      await queryRunner.query(
        "INSERT INTO typeorm_metadata (`schema`, `table`, type, name, value) VALUES (DATABASE(), ?, ?, ?, ?)",
        [table, "GENERATED_COLUMN", "keepsakeLive", LIVE],
      );
    }
  }

  async down(queryRunner: QueryRunner): Promise<void> {
    await queryRunner.query("DROP TABLE meeting, `member`, team");
    await queryRunner.query("DELETE FROM typeorm_metadata WHERE name = 'keepsakeLive'");
  }
}
