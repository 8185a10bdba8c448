/** The mapped thing that an error is about. */
export interface Subject {
  /** The entity's name. */
  readonly entity?: string;
  /** The property's path in that entity. */
  readonly property?: string;
}

/** One reason why a mapping cannot keep the pack's promises. */
export interface MappingProblem extends Subject {
  /** What is wrong. */
  readonly cause: string;
  /** What to change. */
  readonly fix: string;
}

/** Live rows that hold a `RESTRICT` key to a row being deleted. */
export interface Blocker {
  /** The entity that holds the key. */
  readonly entity: string;
  /** Its relation property. */
  readonly property: string;
  /** How many rows hold it. */
  readonly count: number;
}

/** `Entity.property: cause. Fix.` */
export function describeProblem({ entity, property, cause, fix }: MappingProblem): string {
  const path = [entity, property].filter(Boolean).join(".");
  return `${path ? `${path}: ` : ""}${cause}. ${fix}.`;
}

/**
 * The base of every error that the pack throws.
 *
 * @example
 * try {
 *   await teams.delete(1);
 * } catch (error) {
 *   if (error instanceof KeepsakeError) console.log(error.code, error.entity, error.property);
 * }
 */
export abstract class KeepsakeError extends Error {
  /** The kind of error. It never changes between releases. */
  abstract readonly code: string;
  /** The name of the entity that the error is about, if there is one. */
  readonly entity: string | undefined;
  /** The property of that entity, if the error is about one. */
  readonly property: string | undefined;
  /** @internal The parts of the message, for a start-up check that lists it with others. */
  declare readonly problem: MappingProblem;

  /** @internal */
  constructor(subject: Subject, cause: string, fix: string, options?: ErrorOptions) {
    const problem = { entity: subject.entity, property: subject.property, cause, fix };
    super(describeProblem(problem), options);
    Object.defineProperty(this, "problem", { value: problem });
    this.name = new.target.name;
    this.entity = subject.entity;
    this.property = subject.property;
  }
}

/** The mapping or the set-up cannot keep the pack's promises. `initialize()` lists every problem at once. */
export class MappingError extends KeepsakeError {
  /** Always `"MAPPING"`. */
  readonly code = "MAPPING";
  /** Every problem that was found. The message has one line for each. */
  readonly problems: readonly MappingProblem[];

  /** @internal */
  constructor(first: MappingProblem, ...others: MappingProblem[]) {
    super(first, first.cause, first.fix);
    this.problems = [first, ...others];
    this.message = this.problems.map(describeProblem).join("\n");
  }
}

/** A zone is unknown, disagrees with a driver option, or could not be set on a connection. */
export class TimeZoneError extends KeepsakeError {
  /** Always `"TIME_ZONE"`. */
  readonly code = "TIME_ZONE";
}

/** A value or a criterion cannot be used as given. Nothing was written. */
export class InvalidValueError extends KeepsakeError {
  /** Always `"INVALID_VALUE"`. */
  readonly code = "INVALID_VALUE";
}

/** @internal What the database holds is at fault, and not what the caller gave. */
export class UnreadableRowError extends InvalidValueError {
  override name = "InvalidValueError";
}

/** The row being written is deleted. */
export class RowDeletedError extends KeepsakeError {
  /** Always `"ROW_DELETED"`. */
  readonly code = "ROW_DELETED";
}

/** The write would leave a live row under a deleted one. */
export class ParentDeletedError extends KeepsakeError {
  /** Always `"PARENT_DELETED"`. */
  readonly code = "PARENT_DELETED";
}

/** Live rows point to a row of the deletion through a `RESTRICT` relation. Nothing was deleted. */
export class RestrictedDeleteError extends KeepsakeError {
  /** Always `"RESTRICTED_DELETE"`. */
  readonly code = "RESTRICTED_DELETE";
  /** Each relation that blocks the delete, with its number of rows. */
  readonly blockers: readonly Blocker[];

  /** @internal */
  constructor(first: Blocker, ...others: Blocker[]);
  /** @internal */
  constructor(told: Blockage);
  /** @internal */
  constructor(first: Blocker | Blockage, ...others: Blocker[]) {
    const { blockers, cause, fix } = "blockers" in first ? first : blockageOf(first, others);
    super(blockers[0] ?? {}, cause, fix);
    this.blockers = blockers;
  }
}

/** @internal */
interface Blockage {
  readonly blockers: readonly Blocker[];
  readonly cause: string;
  readonly fix: string;
}

function blockageOf(first: Blocker, others: readonly Blocker[]): Blockage {
  const rows = (count: number): string => (count === 1 ? "1 row" : `${count} rows`);
  const more = others.map((other) => `, and ${other.entity}.${other.property} with ${rows(other.count)}`);
  return {
    blockers: [first, ...others],
    cause: `this RESTRICT relation blocks the delete with ${rows(first.count)}${more.join("")}`,
    fix: "Delete or move those rows first",
  };
}

/** The restore cannot give back what was deleted, for one because a live row has taken a unique value. */
export class RestoreConflictError extends KeepsakeError {
  /** Always `"RESTORE_CONFLICT"`. */
  readonly code = "RESTORE_CONFLICT";
}

/** A filter is unknown, unset or badly parameterised, or a write falls outside it. */
export class FilterError extends KeepsakeError {
  /** Always `"FILTER"`. */
  readonly code = "FILTER";
}

// A bundler may rename a class, but not a key. The name on the prototype is the one that heads the stack.
for (const [name, type] of Object.entries({
  KeepsakeError,
  MappingError,
  TimeZoneError,
  InvalidValueError,
  RowDeletedError,
  ParentDeletedError,
  RestrictedDeleteError,
  RestoreConflictError,
  FilterError,
})) {
  Object.defineProperty(type, "name", { value: name });
  Object.defineProperty(type.prototype, "name", { value: name, writable: true, configurable: true });
}
