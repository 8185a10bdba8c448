import { DefaultNamingStrategy } from "typeorm";
import { snakeCase } from "typeorm/util/StringUtils";

export class SnakeCase extends DefaultNamingStrategy {
  override columnName(property: string, given: string | undefined, prefixes: string[]) {
    return [...prefixes.map(snakeCase), given ?? snakeCase(property)].join("_");
  }

  override joinColumnName(relation: string, column: string) {
    return snakeCase(`${relation}_${column}`);
  }
}
