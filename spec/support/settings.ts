import type { ServerName } from "./availability";

/** Neither UTC nor a whole hour from it, so that a value which leans on the server's zone comes out wrong. */
export const AWKWARD_ZONE = { mysql: "-03:30", mariadb: "-03:30", postgres: "America/St_Johns" };

const MYSQL_FAMILY = [
  "--character-set-server=utf8mb4",
  "--max-connections=500",
  "--performance-schema=OFF",
  "--innodb-flush-method=nosync",
  "--innodb-doublewrite=OFF",
  "--loose-innodb-file-per-table=OFF",
];

/** Nothing waits for the disk. A commit still reaches the operating system, so it outlives a killed server. */
export const FAST_SETTINGS: Record<ServerName, string[]> = {
  mysql: [...MYSQL_FAMILY, "--mysqlx=OFF", "--sync-binlog=0"],
  mariadb: [...MYSQL_FAMILY, "--loose-debug-no-sync"],
  postgres: ["--fsync=off", "--full_page_writes=off", "--max_connections=300"],
};
