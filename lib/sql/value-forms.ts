// For each kind of column, the one form in which it holds a value, however that is spelled.
import type { ColumnMetadata } from "typeorm/metadata/ColumnMetadata";
import type { ValueDialect } from "../dialect/contracts/values";

/** Why a column cannot hold a value as it is. */
export class Unfit {
  constructor(
    /** What the column takes, as in "the value is not ...". */
    readonly expected: string,
    /** Whether it is certain that no row holds the value. If not, nobody can tell what it means. */
    readonly isAbsent = true,
    /** The digits of a number that lies between the column's values, if its mapping is true. */
    readonly digits?: string,
  ) {}
}

export type Scalar = string | number | bigint | boolean;

/** Gives the stored form, or `Unfit`. */
export type Form = (value: Scalar) => unknown;

const NUMBER = /^\s*([-+]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([-+]?\d{1,3}))?\s*$/i;
const NOT_FINITE = /^\s*(?:nan|[-+]?inf(?:inity)?)\s*$/i;
const TRUE = /^\s*(?:1|t|true|y|yes|on)\s*$/i;
const FALSE = /^\s*(?:0|f|false|n|no|off)\s*$/i;
const UUID = /^(?:[0-9a-f]-?){32}$/i;

interface Digits {
  /** With its sign. */
  readonly whole: string;
  readonly fraction: string;
}

/** A number in plain digits, none of them needless. Not by `Number`, which has only 15. */
function digitsOf(value: Scalar): Digits | undefined {
  const match = NUMBER.exec(String(typeof value === "boolean" ? Number(value) : value));
  if (!match) return undefined;
  const [, sign, before = "", after = "", exponent = "0"] = match;
  const point = before.length + Number(exponent);
  const all = "0".repeat(Math.max(0, -point)) + (before + after).padEnd(point, "0");
  const whole = all.slice(0, Math.max(0, point)).replace(/^0+/, "");
  const fraction = all.slice(Math.max(0, point)).replace(/(?<!0)0+$/, "");
  return { whole: (sign === "-" && (whole || fraction) ? "-" : "") + (whole || "0"), fraction };
}

const textOf = ({ whole, fraction }: Digits): string => (fraction ? `${whole}.${fraction}` : whole);

export const booleanForm: Form = (value) => {
  if (typeof value === "boolean") return Number(value);
  if (TRUE.test(String(value))) return 1;
  return FALSE.test(String(value)) ? 0 : new Unfit("true or false", false);
};

/** A number, or text beyond the safe integers. */
export const integerForm: Form = (value) => {
  if (Number.isSafeInteger(value)) return (value as number) + 0;
  const digits = digitsOf(value);
  if (!digits) return new Unfit("a whole number");
  if (digits.fraction) return new Unfit("a whole number", true, textOf(digits));
  return Number.isSafeInteger(Number(digits.whole)) ? Number(digits.whole) : digits.whole;
};

/** For the types that hold flags as well as numbers. */
export const smallIntegerForm: Form = (value) => {
  const number = integerForm(value);
  const flag = number instanceof Unfit ? booleanForm(value) : number;
  return flag instanceof Unfit ? number : flag;
};

function notANumber(value: Scalar, { holdsInfinity }: ValueDialect): unknown {
  return holdsInfinity && NOT_FINITE.test(String(value)) ? String(value) : new Unfit("a number");
}

export function floatForm(dialect: ValueDialect): Form {
  return (value) => {
    const number = typeof value === "string" && !NUMBER.test(value) ? NaN : Number(value);
    return Number.isFinite(number) ? number + 0 : notANumber(value, dialect);
  };
}

export function decimalForm({ scale }: ColumnMetadata, dialect: ValueDialect): Form {
  if (!dialect.enforcesSizes) {
    const float = floatForm(dialect);
    return (value) => (digitsOf(value)?.fraction === "" ? integerForm(value) : float(value));
  }
  return (value) => {
    const digits = digitsOf(value);
    if (!digits) return notANumber(value, dialect);
    // Without a scale, the column keeps the zeros that it is given.
    if (scale === undefined || scale === null)
      return typeof value === "string" && /^(?:0|-?[1-9]\d*)\.\d+$/.test(value) ? value : textOf(digits);
    if (digits.fraction.length > scale)
      return new Unfit(`a number of at most ${scale} decimal places`, true, textOf(digits));
    return textOf({ whole: digits.whole, fraction: digits.fraction.padEnd(scale, "0") });
  };
}

/** MySQL would compare a number with the text's numeric value, which is 0 for most. */
function asText(value: Scalar, { booleanText }: ValueDialect): string {
  return typeof value === "boolean" ? booleanText[Number(value)]! : String(value);
}

export function textForm(column: ColumnMetadata, dialect: ValueDialect, isFixed: boolean): Form {
  const length = dialect.enforcesSizes ? Number(column.length) : 0;
  return (value) => {
    let text = asText(value, dialect);
    // The server cuts off the spaces that do not fit, and nothing else, in silence.
    if (length > 0 && text.length > length && text.endsWith(" ")) {
      const characters = [...text];
      if (characters.slice(length).every((rest) => rest === " ")) text = characters.slice(0, length).join("");
    }
    return isFixed ? dialect.fixedText(text, length) : text;
  };
}

export function enumForm(column: ColumnMetadata, { looseEnums }: ValueDialect): Form {
  const members = new Set(column.enum?.map(String));
  return (value) => {
    const text = String(value);
    if (members.has(text) || members.size === 0) return text;
    return looseEnums && !NUMBER.test(text) ? text : new Unfit("a member of the enum");
  };
}

export const uuidForm: Form = (value) => {
  const text = String(value).replace(/^\{(.*)\}$/, "$1");
  if (!UUID.test(text)) return new Unfit("a UUID");
  return text
    .replaceAll("-", "")
    .toLowerCase()
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
};

export function bytesForm(dialect: ValueDialect): Form {
  return (value) => Buffer.from(asText(value, dialect));
}
