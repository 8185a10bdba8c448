// A column's type does not say in which zone or unit its values are, so we say it at the end of its comment.
import type { Zone } from "luxon";
import type { TableColumn } from "typeorm";
import { zoneNamed } from "../clock/zone-names";
import { EPOCH_UNITS, type EpochUnit } from "../epoch-codec";
import { zoneText } from "./zone-steps";

export interface Note {
  readonly text: string;
  readonly zone?: Zone | undefined;
  readonly epoch?: EpochUnit | undefined;
  /** The zone for whose wall time a migration took the values that it converted. */
  readonly from?: Zone | undefined;
}

const NOTE = /\[keepsake: ([^\s\]]+)(?: from ([^\s\]]+))?\]$/;

export function noteIn(comment: string | undefined): Note | undefined {
  const [text, form = "", from] = NOTE.exec(comment ?? "") ?? [];
  if (!text) return undefined;
  const epoch = Object.hasOwn(EPOCH_UNITS, form) ? (form as EpochUnit) : undefined;
  return { text, epoch, zone: zoneNamed(form), from: from ? zoneNamed(from) : undefined };
}

export function noteText(form: Zone | EpochUnit, from?: Zone): string {
  return `[keepsake: ${typeof form === "string" ? form : zoneText(form)}${from ? ` from ${zoneText(from)}` : ""}]`;
}

export function withNote(comment: string | undefined, note: string | undefined): string | undefined {
  return comment && note ? `${comment} ${note}` : (note ?? comment);
}

/** A shift says what the column holds only for as long as no migration has changed this. */
export function shapeOf({ type, comment }: TableColumn): string {
  return `${type} ${noteIn(comment)?.text ?? ""}`.trim();
}
