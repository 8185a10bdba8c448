// A declared filter or restriction, as a rule of the policy.
import type { EntityMetadata, ObjectLiteral } from "typeorm";
import { FilterError, type Subject } from "../errors";
import type { Rule } from "../policy/policy";
import { DEFAULT_SCOPE, type Scope } from "../policy/scope";
import { sightOfRule } from "../policy/sight";
import { whereSql, type ValueRules, type WhereRules } from "../typeorm";
import type { RuleDeclaration } from "./declarations";
import { compileSql, type Render } from "./sql-condition";

type Parameters = Readonly<Record<string, unknown>>;

/** A restriction or a filter, on the rows of `entity`. `subject` is where it was declared. */
export class ConditionRule implements Rule {
  readonly kind: "restriction" | "filter";
  readonly required: boolean;
  readonly label: string;
  private readonly compiled: Render | undefined;
  private readonly refuse: ValueRules["refuse"];

  constructor(
    readonly entity: EntityMetadata,
    private readonly declaration: RuleDeclaration,
    private readonly subject: Subject,
  ) {
    const { filter, options } = declaration;
    this.kind = filter === undefined ? "restriction" : "filter";
    this.required = filter !== undefined && options.required === true;
    this.label = filter === undefined ? "a restriction" : `filter "${filter}"`;
    this.refuse = (at, cause, fix) => new FilterError(at, `in ${this.label}, ${cause}`, fix);
    this.compiled = options.sql && compileSql(entity, options.sql, { refuse: this.refuse });
  }

  sql(alias: string, scope: Scope): string | undefined {
    const parameters = this.parametersIn(scope);
    return parameters && this.render(alias, parameters, scope);
  }

  /** Throws for a mistake that shows without parameters. */
  check(): void {
    const { where } = this.declaration.options;
    if (this.kind === "restriction" || typeof where === "object")
      this.render("checked", this.guarded({}), DEFAULT_SCOPE);
  }

  private render(alias: string, parameters: Parameters, scope: Scope): string {
    if (this.compiled) return this.compiled(alias, parameters);
    return whereSql(this.entity, this.where(parameters), alias, this.rules(alias, scope));
  }

  private rules(alias: string, scope: Scope): WhereRules {
    const sight = sightOfRule(this.kind, this.entity, alias, scope);
    return { nullMeansIsNull: true, refuse: this.refuse, sight };
  }

  private where(parameters: Parameters): ObjectLiteral | undefined {
    const { where } = this.declaration.options;
    return typeof where === "function" ? (where as (given: Parameters) => ObjectLiteral)(parameters) : where;
  }

  private parametersIn({ filters }: Scope): Parameters | undefined {
    const { filter, options } = this.declaration;
    const setting = filter === undefined ? undefined : filters.get(filter);
    if (setting) return this.guarded(setting.parameters);
    if (setting === false) return undefined;
    if (filter === undefined || options.enabled) return this.guarded({});
    if (!this.required) return undefined;
    throw new FilterError(
      this.subject,
      `${this.label} is required, and is not set`,
      `Run this inside withFilters({ ${filter}: { ... } }), or lift it with false`,
    );
  }

  /** A parameter that is left out must not widen the condition. */
  private guarded(parameters: Parameters): Parameters {
    return new Proxy(parameters, {
      get: (given, name) => {
        if (typeof name === "symbol" || name in given) return Reflect.get(given, name) as unknown;
        const fix =
          this.kind === "filter" ? "Give it to withFilters" : "Use @Filter for a condition with parameters";
        throw new FilterError(this.subject, `parameter "${name}" of ${this.label} is undefined`, fix);
      },
    });
  }
}
