import type { ServerDialect } from "../contracts/server";

export const server: ServerDialect = {};
