import { DataSource } from "typeorm";
import { withKeepsake } from "typeorm-keepsake";
import { databaseOptions, keepsakeOptions } from "./options.js";

if (!process.env.DATABASE_URL) throw new Error("Set DATABASE_URL: migrations are for MySQL");

/** For TypeORM's command line. */
export default withKeepsake(new DataSource(databaseOptions(process.env.DATABASE_URL)), keepsakeOptions);
