import type { Job } from "../job";
import { cascadeJobs } from "./cascade";
import { everyday, mikroOrm, multiPrimary } from "./everyday";
import { instants, zoned } from "./load";
import { tenant, undecorated } from "./single-rows";
import { startUp } from "./start-up";

/** The jobs that write much come last, since a server goes on cleaning up after them. */
export const jobs: Record<string, Job> = {
  everyday,
  mikroOrm,
  multiPrimary,
  instants,
  zoned,
  tenant,
  undecorated,
  startUp,
  ...cascadeJobs,
};
