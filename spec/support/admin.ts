import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { DataSource } from "typeorm";
import type { ServerName } from "./availability";

export type Query = (sql: string, parameters?: unknown[]) => Promise<any>;

/** Runs `work` on one connection of its own, without the pack. */
export async function withConnection<T>(name: ServerName, url: string, work: (query: Query) => Promise<T>) {
  const admin = await new DataSource({ type: name, url, poolSize: 1 }).initialize();
  try {
    return await work((sql, parameters) => admin.query(sql, parameters));
  } finally {
    await admin.destroy();
  }
}

export function newDatabaseName() {
  return `keepsake_${randomBytes(6).toString("hex")}`;
}

export function databaseUrl(serverUrl: string, database: string) {
  const url = new URL(serverUrl);
  url.pathname = database;
  return url.href;
}

export async function waitUntil(what: string, condition: () => unknown, seconds = 30) {
  const deadline = Date.now() + seconds * 1000;
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`Waited ${seconds} s for ${what}`);
    await sleep(25);
  }
}
