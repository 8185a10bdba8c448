import type { ColumnOptions } from "typeorm";
import type { ColumnMetadataArgs } from "typeorm/metadata-args/ColumnMetadataArgs";
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import { MappingError, type MappingProblem } from "../../errors";
import type { ManagedColumn } from "../../policy/codec";
import { subjectOf } from "../../sql/names";
import {
  declareUnique,
  manageSchemaChanges,
  Plans,
  type BuiltMapping,
  type MappingDraft,
} from "../../typeorm";
import { refusal, type Refuse } from "../clock/parse";
import { ZONE_LENGTH } from "../codecs/zone";
import { timeDeclarationOf, type TimeDeclaration } from "../declaration";
import { planner } from "../schema/planner";
import { defaultsOf, isSameDefault } from "./defaults";
import { describeAs, mappedTimes, type MappedTime } from "./description";
import { layoutOf } from "./layout";
import type { Site } from "./site";

const COMPANIONS = {
  offset: { suffix: "_tz", option: "offsetColumn", options: { type: "integer" } },
  zone: { suffix: "_zone", option: "zoneColumn", options: { type: "varchar", length: ZONE_LENGTH } },
} as const;

/** The companion has no property on the entity. This name is only TypeORM's handle on it. */
const companionProperty = (property: string, part: string): string => `${property}__${part}`;

const reject: Refuse = (cause, fix) => {
  throw new MappingError({ cause, fix });
};

/** Turns the time decorators' declarations into the columns of one DataSource. */
export class TimeColumns {
  private readonly plans = new Plans<MappedTime | MappingProblem>();

  private managesSchema = false;

  constructor(private readonly site: Site) {}

  declare(draft: MappingDraft): void {
    const columns = draft.storage.columns.splice(0);
    for (const args of columns) {
      const declared = timeDeclarationOf(args.options);
      const resolved = declared && this.resolve(args, declared);
      if (resolved) declareUnique(draft, args);
      draft.storage.columns.push(...(resolved ?? [args]));
    }
  }

  manage(column: ColumnMetadata, mapping: BuiltMapping): ManagedColumn | undefined {
    if (!this.managesSchema)
      manageSchemaChanges(column.entityMetadata.connection, (query) => planner(this.site, query));
    this.managesSchema = true;
    const plan = this.plans.of(column);
    if (!plan) return undefined;
    const subject = subjectOf(column);
    if ("cause" in plan) return void mapping.report({ ...subject, cause: plan.cause, fix: plan.fix });

    const { declared, layout, defaults } = plan;
    // TypeORM has given its date columns a default, an ON UPDATE and a precision of its own.
    Object.assign(column, { default: defaults.default, onUpdate: defaults.onUpdate });
    column.precision = layout.options.precision;

    const companions = (layout.companions ?? []).map((part) =>
      this.companion(column, part, declared, mapping),
    );
    const codec = layout.codec(refusal(subject));
    mappedTimes.set(column, plan);
    describeAs(column, {
      epoch: declared.epoch,
      kind: declared.of,
      storage: layout.storage,
      zone: layout.zone,
      offsetColumn: companions[0],
      zoneColumn: companions[1],
    });
    return {
      column,
      codec,
      companions,
      generation: defaults.generation,
      isDeclaredDefault: (reported) => isSameDefault(defaults.default, reported, codec),
    };
  }

  private resolve(args: ColumnMetadataArgs, declared: TimeDeclaration): ColumnMetadataArgs[] {
    const { options, target, propertyName } = args;
    let plan: MappedTime;
    try {
      plan = this.planOf(declared, { ...options });
    } catch (error) {
      if (!(error instanceof MappingError)) throw error;
      // The class may not be one of this DataSource's, so the problem waits for its metadata.
      this.plans.attach(Object.assign(options, { type: "varchar" }), error.problems[0]!);
      return [args];
    }

    const { layout, defaults } = plan;
    this.plans.attach(Object.assign(options, layout.options, { default: defaults.default }), plan);
    const companions = (layout.companions ?? []).map((part, index): ColumnMetadataArgs => {
      const own: ColumnOptions = {
        ...COMPANIONS[part].options,
        name: declared[COMPANIONS[part].option] || undefined,
        // A row that another writer or a default fills has no offset.
        nullable: true,
        default: defaults.companions?.[index] ?? undefined,
        select: false,
        insert: options.insert,
        update: options.update,
      };
      return { target, propertyName: companionProperty(propertyName, part), mode: "regular", options: own };
    });
    return [{ ...args, mode: defaults.mode ?? args.mode }, ...companions];
  }

  private planOf(declared: TimeDeclaration, given: ColumnOptions): MappedTime {
    const { site } = this;
    const layout = layoutOf(declared, given, site, reject);
    return {
      declared,
      site,
      layout,
      defaults: defaultsOf(declared, given, layout, site, reject),
      statesPrecision: typeof given.precision === "number",
      defaultsAt: (precision) => this.planOf(declared, { ...given, precision }).defaults,
    };
  }

  private companion(
    column: ColumnMetadata,
    part: keyof typeof COMPANIONS,
    declared: TimeDeclaration,
    mapping: BuiltMapping,
  ): ColumnMetadata {
    const { columns } = column.entityMetadata;
    const { suffix, option } = COMPANIONS[part];
    const path = companionProperty(column.propertyPath, part);
    const companion = columns.find(({ propertyPath }) => propertyPath === path)!;
    // Only now have the naming strategy and the embedded prefix had their say.
    if (!declared[option]) companion.databaseName = column.databaseName + suffix;

    const name = companion.databaseName;
    const other = columns.find((each) => each.propertyPath !== path && each.databaseName === name);
    if (other) {
      const cause = `its ${part} column "${name}" is also the column of ${other.propertyPath}`;
      mapping.report({ ...subjectOf(column), cause, fix: `Give it another name with ${option}` });
    }
    return companion;
  }
}
