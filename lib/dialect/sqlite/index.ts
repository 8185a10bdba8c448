import type { Dialect } from "../dialect";
import { doctor } from "./doctor";
import { purge } from "./purge";
import { rows } from "./rows";
import { values } from "./values";
import { cascade } from "./cascade";
import { server } from "./server";
import { schema } from "./schema";
import { time } from "./time";

export const sqlite: Dialect = {
  family: "sqlite",
  ...rows,
  time,
  purge,
  doctor,
  values,
  cascade,
  server,
  schema,
};
