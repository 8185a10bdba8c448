import type { Dialect } from "../dialect";
import { doctor } from "./doctor";
import { purge } from "./purge";
import { rows } from "./rows";
import { time } from "./time";

export const sqlite: Dialect = { family: "sqlite", ...rows, time, purge, doctor };
