import type { DataSource } from "typeorm";
import type { ColumnMetadataArgs } from "typeorm/metadata-args/ColumnMetadataArgs";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { MappingProblem } from "../errors";
import type { ManagedColumn } from "../policy/codec";
import { subjectOf } from "../sql/names";
import { carrierOf, declareUnique, isDateTimeType, pinnedConversion, Plans } from "../typeorm";
import type { BuiltMapping, MappingDraft, PlainDates } from "../typeorm";
import { converterCodec, withColumn, withValue } from "./codec";
import type { ConvertDeclaration, Converter } from "./converter";

interface Plan {
  readonly converter: Converter;
  readonly hasTransformer: boolean;
}

/** The class of the property, if the compiler recorded it. */
function designType({ target, propertyName }: ColumnMetadataArgs): unknown {
  const reflect = Reflect as { getMetadata?(key: string, target: unknown, property: string): unknown };
  return typeof target === "function" && reflect.getMetadata?.("design:type", target.prototype, propertyName);
}

/** Turns `@Convert` and the automatic converters into the columns of one DataSource. */
export class ConvertedColumns {
  private readonly plans = new Plans<Plan>();

  constructor(
    private readonly dataSource: DataSource,
    private readonly automatic: readonly Converter[],
    private readonly dates: PlainDates,
  ) {}

  declare(draft: MappingDraft): void {
    const { columns } = draft.storage;
    for (const args of [...columns]) {
      const declared = carrierOf(args.options)?.declaration;
      if (declared?.kind === "convert") this.declareExplicit(draft, args, declared as ConvertDeclaration);
    }
    for (const args of this.automatic.length > 0 ? columns : []) {
      const { options } = args;
      if (options.transformer || args.mode !== "regular") continue;
      const classes = [options.type, designType(args)];
      const converter = this.automatic.find(({ appliesTo }) => appliesTo && classes.includes(appliesTo));
      if (!converter) continue;
      if (options.type === converter.appliesTo) options.type = converter.type;
      this.plans.attach(options, { converter, hasTransformer: false });
    }
  }

  check(mapping: BuiltMapping): void {
    this.automatic.forEach(({ appliesTo }, index) => {
      const property = `converters[${index}]`;
      if (typeof appliesTo !== "function") {
        const cause = "an automatic converter must say which class it converts";
        mapping.report({ property, cause, fix: "Add appliesTo: TheClass" });
      } else if (this.automatic.findIndex((other) => other.appliesTo === appliesTo) < index) {
        mapping.report({ property, cause: `${appliesTo.name} has two converters`, fix: "Remove one" });
      }
    });
  }

  manage(column: ColumnMetadata, mapping: BuiltMapping): ManagedColumn | undefined {
    const plan = this.plans.of(column);
    if (!plan) return undefined;
    const subject = subjectOf(column);
    const problem = problemOf(plan, column);
    if (problem) return void mapping.report({ ...subject, ...problem });

    const { dataSource } = this;
    const byType = pinnedConversion(dataSource.driver, column, this.dates);
    const context = { dataSource, subject, byType, storesDates: isDateTimeType(column) };
    return { column, codec: converterCodec(plan.converter, context), companions: [] };
  }

  /** `@Convert` is a column by itself, and also adds to a `@Column` on the same property. */
  private declareExplicit(draft: MappingDraft, args: ColumnMetadataArgs, declared: ConvertDeclaration): void {
    const { columns } = draft.storage;
    const { options, target, propertyName } = args;
    const index = columns.findIndex(
      (other) => other !== args && other.target === target && other.propertyName === propertyName,
    );
    const { type, transformer, ...plain } = index === -1 ? {} : columns.splice(index, 1)[0]!.options;
    // A class here is what the compiler recorded of the property, not a choice of column type.
    const chosen = declared.type ?? (typeof type === "string" ? type : undefined);

    const given = declared.converter as Converter | undefined;
    const converter = Object.create(given ?? null, {
      read: { value: declared.read ?? given?.read },
      write: { value: declared.write ?? given?.write },
      toDatabase: { value: given?.toDatabase?.bind(given) },
      toEntity: { value: given?.toEntity?.bind(given) },
    }) as Converter;
    Object.assign(options, { ...plain, ...options, type: chosen ?? converter.type });
    this.plans.attach(options, { converter, hasTransformer: transformer !== undefined });
    declareUnique(draft, args);
  }
}

function problemOf({ converter, hasTransformer }: Plan, column: ColumnMetadata): MappingProblem | undefined {
  const { read, write } = converter;
  const name = column.databaseName;
  if (hasTransformer) {
    return { cause: "it has both @Convert and a transformer or a time decorator", fix: "Keep one" };
  }
  if (!column.type)
    return { cause: "its converter has no column type", fix: 'Add one, such as type: "varchar"' };
  if (!converter.toDatabase !== !converter.toEntity || !(converter.toDatabase || read || write)) {
    return {
      cause: "its converter is incomplete",
      fix: "Give it toDatabase and toEntity, or SQL in read and write",
    };
  }
  if (typeof read === "string" && withColumn(read, name, "") === read) {
    const cause = `its read expression does not name the column "${name}"`;
    return { cause, fix: "Name it, or give a function: (column) => `${column} / 100`" };
  }
  if (typeof write === "string" && withValue(write, "") === write) {
    return { cause: "its write expression has no place for the value", fix: "Put a ? there" };
  }
  if ((read || write) && column.isPrimary) {
    return {
      cause: "a primary key cannot have SQL expressions",
      fix: "Convert it with toDatabase and toEntity",
    };
  }
  return undefined;
}
