// Makes the times that meet in one comparison, or in one value, agree on a frame.
import type { Expression } from "../../sql/syntax/expressions";
import type { Span } from "../../sql/syntax/tokens";
import { UTC } from "../clock/zone-names";
import { isSameFrame, isSessionFrame, nowIn, reframed, type Clocks, type Frame } from "./frames";
import { doubtfulTarget, zoneTarget, type Target, type Use } from "./targets";

/**
 * What lies between an operand and the value of its expression: nothing that changes its kind, a sum of unknown
 * terms, a function that we do not know, or one that gives text.
 */
export const WAYS = ["direct", "sum", "unknown", "text"] as const;
export type Way = (typeof WAYS)[number];

interface Placed {
  readonly at: Expression;
  readonly way: Way;
  /** The expression that adds an interval to it. */
  readonly moved?: Expression | undefined;
}

/** A column, or SQL that names its own zone. `isDerived` if it comes out of a subquery or a view. */
export type ColumnOperand = Placed & {
  readonly kind: "column";
  readonly target: Target;
  readonly isDerived?: boolean;
};
/** `slot` is its place in each tuple of a list. */
type ParameterOperand = Placed & {
  readonly kind: "parameter";
  readonly slot?: number;
  readonly isList?: boolean;
  readonly isChoice?: boolean;
};
/** A day, or a part of one, by the calendar of whatever frame is inside it. */
type CalendarOperand = Placed & {
  readonly kind: "calendar";
  readonly inside: readonly Operand[];
  /** Whether it is a time itself, as the start of a month is, and its number is not. */
  readonly isTime: boolean;
};

/** A time that an expression's value may be made of. */
export type Operand =
  | ColumnOperand
  | ParameterOperand
  | CalendarOperand
  | (Placed & { readonly kind: "now" | "today" })
  | (Placed & { readonly kind: "framed"; readonly frame: Frame });

export interface ParameterUse {
  readonly target: Target;
  readonly use: Use;
  readonly slot: number | undefined;
  /** Strings that are left as they are: TypeORM's own are in their stored form, and text functions compare text. */
  readonly skipsText: boolean;
}

/** New SQL for a part of the statement, given what is there. */
export type Rewrite = Span & { readonly sql: (present: string) => string };

export type Meeting = Omit<Use, "isCertain">;
export const ANYHOW: Meeting = { comparison: "range" };

const isOpen = ({ way }: Operand): boolean => way === "direct" || way === "sum";
const isColumn = (operand: Operand): operand is ColumnOperand => operand.kind === "column";
const isCalendar = (operand: Operand): operand is CalendarOperand => operand.kind === "calendar";
export const within = (operand: Operand): readonly Operand[] =>
  isCalendar(operand) ? operand.inside.flatMap(within) : [operand];
const isClock = ({ kind }: Operand): boolean => kind === "now" || kind === "today";

/** The column that the others give way to. Unix time gives way to a date, since intervals cannot be added to it. */
export function leadOf(operands: readonly Operand[]): ColumnOperand | undefined {
  const columns = operands.filter(isColumn).filter(isOpen);
  const dated = columns.filter(({ target }) => target.frame && !target.frame.perSecond);
  return dated.find(({ target }) => target.column) ?? dated[0] ?? columns[0];
}

/** The changes that one statement needs. The first decision about each part of it stands. */
export class Agreement {
  readonly parameters = new Map<Expression, ParameterUse[]>();
  readonly rewrites = new Map<Expression, Rewrite>();

  constructor(readonly clocks: Clocks) {}

  /** `lead` is the column that is written, if any. */
  settle(operands: readonly Operand[], meeting: Meeting, lead = leadOf(operands)): void {
    if (!lead) return this.settleWithoutColumn(operands, meeting);
    const { target } = lead;
    const { pin } = this.clocks;
    const isOurs = [lead, ...operands].some(
      (each) => isColumn(each) && isOpen(each) && each.target.isManaged,
    );
    const frame: Frame | undefined = target.isLocal ? pin : target.frame;
    const rewrites = frame && isOurs && target.column;

    for (const operand of operands) {
      if (operand.kind === "parameter" && !isOpen(operand)) this.doubt(operand, lead, meeting);
      else if (frame?.perSecond && operand.moved && isOpen(operand) && !isCalendar(operand)) {
        this.settleIn([operand], { zone: UTC });
        this.reframe(operand.moved, { zone: UTC }, frame);
      } else if (operand.kind === "parameter") {
        const isCertain = operand.way === "direct" && lead.way === "direct";
        if (!isCertain && !frame && !(target.hasSql && operand.way === "direct")) continue;
        const isStored = operand.at.name.startsWith("orm_param_") && target.isManaged && !lead.isDerived;
        this.convert(operand, target, { ...meeting, isCertain }, isStored);
      } else if (!isOpen(operand) || !frame) continue;
      else if (isCalendar(operand)) this.settleDay(operand, rewrites ? frame : undefined);
      else if (rewrites && operand !== lead && !(target.isLocal && isColumn(operand))) {
        this.bring(operand, frame, meeting.comparison === "write" ? target.precision : undefined);
      }
    }
  }

  /** For a function that takes its argument to be in `frame`. */
  settleIn(operands: readonly Operand[], frame: Frame, withClocks = true): void {
    const target = zoneTarget(frame.zone, this.clocks);
    for (const operand of operands.filter(isOpen)) {
      if (operand.kind === "parameter") this.convert(operand, target, { ...ANYHOW, isCertain: false });
      else if (isCalendar(operand)) this.settleIn(operand.inside, frame, withClocks);
      else if (isColumn(operand) ? operand.target.isManaged : withClocks) this.bring(operand, frame);
    }
  }

  /** For the arguments of a function that we do not know. Its SQL stays as it is. */
  settleArguments(operands: readonly Operand[]): void {
    const lead = leadOf(operands);
    if (!lead?.target.frame) return;
    for (const operand of operands.filter(isOpen)) {
      if (operand.kind === "parameter") this.convert(operand, lead.target, { ...ANYHOW, isCertain: false });
    }
  }

  /** A day that meets an instant starts at midnight in the pinned zone. */
  private settleDay(day: CalendarOperand, frame: Frame | undefined): void {
    const inside = within(day);
    if (inside.some(isColumn)) return;
    const own = inside.find((operand) => operand.kind === "framed")?.frame;
    if (!own) this.settleIn(inside, frame ? this.clocks.pin : this.clocks.stored, frame !== undefined);
    if (frame && day.isTime)
      this.reframe((frame.perSecond && day.moved) || day.at, own ?? this.clocks.pin, frame);
  }

  private settleWithoutColumn(operands: readonly Operand[], meeting: Meeting): void {
    const days = operands.filter(isCalendar).filter(isOpen);
    const all = operands.flatMap(within);
    const column = all.filter(isColumn).find(({ target }) => target.frame ?? target.column);
    const parameters = operands.filter((operand) => operand.kind === "parameter");
    if (!column) {
      if (all.some(isClock)) return this.settleIn(operands, this.clocks.stored, false);
      const framed = all.find((operand) => operand.kind === "framed");
      return framed && this.settleIn(operands, framed.frame, false);
    }

    for (const parameter of parameters) {
      const { column: metadata, frame } = column.target;
      // Its `read` expression stands where the column would.
      if (!frame && metadata && parameter.way === "direct" && column.target.hasSql) {
        this.convert(parameter, column.target, { ...meeting, isCertain: true });
      } else this.doubt(parameter, column, meeting);
    }
    // The day of a column, and today or the day of a parameter. Whoever moves the column has a zone in mind.
    const isBare = column.way === "direct" && !column.moved && column.target.frame && column.target.column;
    const hasOther =
      all.some(isClock) || days.some(({ inside }) => inside.some(({ kind }) => kind === "parameter"));
    if (!isBare || !hasOther) return;
    const { isManaged } = column.target;
    this.settleIn(operands, isManaged ? this.clocks.pin : this.clocks.stored, isManaged);
  }

  private doubt(parameter: ParameterOperand, { target, way }: ColumnOperand, meeting: Meeting): void {
    const { frame } = target;
    if (!frame) return;
    const doubtful = doubtfulTarget({ ...target, frame }, this.clocks);
    this.convert(
      parameter,
      doubtful,
      { ...meeting, isCertain: false },
      way !== "unknown" && parameter.way !== "unknown",
    );
  }

  private convert(
    { at, slot, isList, isChoice }: ParameterOperand,
    target: Target,
    use: Use,
    skipsText = false,
  ): void {
    const uses = this.parameters.get(at) ?? [];
    if (!uses.some((other) => other.slot === slot))
      this.parameters.set(at, [...uses, { target, use: { ...use, isList, isChoice }, slot, skipsText }]);
  }

  private bring(operand: Operand, frame: Frame, precision?: number): void {
    const { clocks } = this;
    const { at } = operand;
    if (operand.kind === "framed") this.reframe(at, operand.frame, frame);
    else if (isColumn(operand)) {
      const { frame: own, column } = operand.target;
      if (own && column) this.reframe(at, own, frame);
    } else if (operand.kind === "now") {
      // Without digits, only PostgreSQL's clock has the fraction that a row just written has.
      const digits = at.operands[0] ? Number(at.operands[0].name) : (precision ?? 6);
      const isRight =
        isSessionFrame(frame, clocks) && (at.operands[0] || clocks.dialect.defaultPrecision === 6);
      if (!isRight) this.rewrite(at, () => `(${nowIn(frame, digits, clocks)})`);
    } else if (operand.kind === "today") {
      const { dialect, pin } = clocks;
      if (!dialect.hasSessionZone && !isSessionFrame(pin, clocks)) {
        const today = `date(${nowIn(pin, 3, clocks)})`;
        this.rewrite(at, () => reframed(today, pin, frame, clocks));
      } else this.reframe(at, pin, frame);
    }
  }

  private reframe(at: Expression, from: Frame, to: Frame): void {
    if (!isSameFrame(from, to)) this.rewrite(at, (present) => reframed(present, from, to, this.clocks));
  }

  private rewrite(at: Expression, sql: Rewrite["sql"]): void {
    if (!this.rewrites.has(at)) this.rewrites.set(at, { start: at.start, end: at.end, sql });
  }
}
