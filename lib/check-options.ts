import { InvalidValueError, type Subject } from "./errors";

/** The `typeof` of each option, or `"any"` for one that the caller checks. */
export type OptionTypes = Readonly<Record<string, string>>;

/** For a call that changes many rows, where a misspelt `dryRun` must not write. */
export function checkOptions(subject: Subject, method: string, options: object, types: OptionTypes): void {
  const refuse = (cause: string, fix: string): never => {
    throw new InvalidValueError(subject, cause, fix);
  };
  const names = Object.keys(types).join(", ");
  if (typeof options !== "object" || options === null || options instanceof Date)
    refuse(`the options of ${method} are not an object`, `Give one with some of ${names}`);
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(types, name)) refuse(`${method} has no option "${name}"`, `Use ${names}`);
    const type = types[name];
    if (type !== "any" && value !== undefined && (typeof value !== type || value === null))
      refuse(`${name} is ${JSON.stringify(value)}`, `Give a value of type ${type}`);
  }
  const { batchSize = 1 } = options as { batchSize?: number };
  if (!Number.isSafeInteger(batchSize) || batchSize < 1)
    refuse(`batchSize is ${batchSize}`, "Give a whole number from 1");
}
