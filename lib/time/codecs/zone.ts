import type { Zone } from "luxon";
import type { ValueCodec } from "../../policy/codec";
import { offsetAt } from "../clock/offsets";
import { shown, type Refuse } from "../clock/parse";
import { offsetText } from "../clock/wall-text";
import { nameOf, parseZone, zoneNamed } from "../clock/zone-names";

export const ZONE_LENGTH = 64;

/** By its shape, since ESM and CommonJS each load their own copy of Luxon. */
export function isZone(value: unknown): value is Zone {
  const zone = value as Partial<Zone> | null | undefined;
  return typeof zone?.offset === "function" && typeof zone.offsetName === "function";
}

export function toZone(value: unknown, refuse: Refuse): Zone {
  if (typeof value === "string") return parseZone(value, refuse);
  const fix = 'Give a valid Zone, or a name such as "Europe/Paris"';
  if (!isZone(value)) refuse(`${shown(value)} is not a time zone`, fix);
  const name = value.isUniversal && value.isValid ? offsetText(offsetAt(value, 0)) : nameOf(value);
  return zoneNamed(name) ?? refuse(`${shown(name)} is not a known time zone`, fix);
}

export function zoneCodec(refuse: Refuse): ValueCodec {
  const write = (value: unknown): string => {
    const zone = toZone(value, refuse);
    const offset = zone.isUniversal ? offsetAt(zone, 0) : 0;
    // Luxon's name for an offset leaves its seconds out.
    return offset % 60 === 0 ? zone.name : `UTC${offsetText(offset)}`;
  };
  return {
    write,
    match: write,
    read: (stored) =>
      (isZone(stored) ? stored : zoneNamed(String(stored))) ??
      refuse(
        `the stored ${shown(String(stored))} is not a known time zone`,
        "Correct the row, or update Node",
        "stored",
      ),
    isValue: isZone,
    takesParameter: isZone,
    key: (value) => toZone(value, refuse),
  };
}
