import type { DatabaseName } from "./databases";

export function selectedDatabases(): DatabaseName[] {
  return (process.env.DATABASES ?? "mysql,mariadb,postgres,sqlite").split(",") as DatabaseName[];
}

export async function serverUrl(name: DatabaseName): Promise<string> {
  return process.env[`KEEPSAKE_${name.toUpperCase()}_URL`]!;
}
