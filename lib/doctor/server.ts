// What the server's settings, grants and triggers mean for the mapping.
import type { DataSource } from "typeorm";
import type { Query } from "../dialect/contracts/purge";
import { risksOf, type Risk } from "../policy/risks";

export function serverFindings(dataSource: DataSource, _query: Query): Promise<Risk[]> {
  return risksOf(dataSource);
}
