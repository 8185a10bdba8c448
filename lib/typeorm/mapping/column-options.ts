import { getMetadataArgsStorage } from "typeorm";
import type { ColumnOptions } from "typeorm";
import type { ColumnMetadataArgs } from "typeorm/metadata-args/ColumnMetadataArgs";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { MappingDraft } from "./build";

/** As `@Column(options)`, but it pushes nothing except the column, and needs no decorator metadata. */
export function columnDecorator(options: ColumnOptions): PropertyDecorator {
  return (prototype, property) => {
    getMetadataArgsStorage().columns.push({
      target: prototype.constructor,
      propertyName: String(property),
      mode: "regular",
      options: { ...options },
    });
  };
}

/** What `@Column({ unique: true })` would have declared beside the column. */
export function declareUnique({ storage }: MappingDraft, args: ColumnMetadataArgs): void {
  const { target, propertyName, options } = args;
  const declared = storage.uniques.some(
    (unique) =>
      unique.target === target && Array.isArray(unique.columns) && String(unique.columns) === propertyName,
  );
  if (options.unique && !declared) storage.uniques.push({ target, columns: [propertyName] });
}

/** Carries a feature's plan for a column from its arguments to the metadata that TypeORM builds of them. */
export class Plans<Plan> {
  private readonly plans = new Map<unknown, Plan>();

  attach(options: ColumnOptions, plan: Plan): void {
    const unchanged = (value: unknown): unknown => value;
    options.transformer = { to: unchanged, from: unchanged };
    this.plans.set(options.transformer, plan);
  }

  of(column: ColumnMetadata): Plan | undefined {
    return this.plans.get(column.transformer);
  }
}
