import { DataSource } from "typeorm";
import { withKeepsake } from "../../../lib";
import * as entities from "./entities";
import { SnakeCase } from "./snake-case";

/** The file that TypeORM's CLI is given with `-d`. */
export default withKeepsake(
  new DataSource({ ...JSON.parse(process.env.CONNECTION!), entities, namingStrategy: new SnakeCase() }),
  { timeZone: "UTC" },
);
