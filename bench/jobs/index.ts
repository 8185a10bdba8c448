import type { Job } from "../job";
import { cascadeJobs } from "./cascade";
import { insert } from "./insert";
import { instants, zoned } from "./load";
import { tenant, undecorated } from "./single-rows";

/** The jobs that write much come last, since a server goes on cleaning up after them. */
export const jobs: Record<string, Job> = { instants, zoned, tenant, undecorated, insert, ...cascadeJobs };
