import type { Zone } from "luxon";
import { hiddenField } from "../../hidden-field";
import { luxon, onLuxonChange } from "../../luxon";
import { readOffset } from "./wall-text";

export let UTC: Zone = luxon.FixedOffsetZone.utcInstance;

const MOST_NAMES = 2000;
const zones = new Map<string, Zone | null>();
let lastName: string | undefined;
let lastZone: Zone | undefined;

onLuxonChange(() => {
  UTC = luxon.FixedOffsetZone.utcInstance;
  zones.clear();
  lastName = undefined;
});

/** The words of the zone database's older names that are not in title case. */
const SPELLINGS = new Map(
  (
    "ACT BajaNorte BajaSur CET CHAT ComodRivadavia CST6CDT DeNoronha EasterIsland EET EST EST5EDT GB GMT GMT0 HST " +
    "IN LHI McMurdo MET MST MST7MDT NSW NZ PRC PST8PDT ROC ROK SU UCT US UTC WET"
  )
    .split(" ")
    .map((word) => [word.toLowerCase(), word]),
);

export function fixedZone(offset: number): Zone {
  return luxon.FixedOffsetZone.instance(offset / 60);
}

/** On the zone and not on the value, so that it outlasts `plus` and `set`. */
const storedNames = hiddenField<string>();

/** A stored offset, in place of a stored zone that does not give it, or that this process does not know. */
export function standInZone(offset: number, name: string): Zone {
  return storedNames.set(
    new (luxon.FixedOffsetZone as unknown as new (minutes: number) => Zone)(offset / 60),
    name,
  );
}

/** What a zone column holds for a value in this zone. A bare offset has no name. */
export function storedName(zone: Zone): string | null {
  if (!zone.isUniversal) return nameOf(zone);
  return storedNames.get(zone) ?? (zone.offset(0) === 0 ? zone.name : null);
}

/** The zone of an IANA name in any letter case, or of `UTC`, `+09:00` or `UTC+9`. */
export function zoneNamed(name: string): Zone | undefined {
  // Comparing text is cheaper than hashing it, and the times of one row tend to share a zone.
  if (name === lastName) return lastZone;
  lastName = name;
  return (lastZone = remembered(name));
}

function remembered(name: string): Zone | undefined {
  let zone = zones.get(name);
  if (zone === undefined) {
    if (zones.size >= MOST_NAMES) zones.clear();
    zone = lookUp(name.trim()) ?? null;
    if (name.length <= 64) zones.set(name, zone);
  }
  return zone ?? undefined;
}

function lookUp(name: string): Zone | undefined {
  if (/^(?:utc|gmt)$/i.test(name)) return UTC;
  const offset = readOffset(name.replace(/^(?:utc|gmt) ?(?=[+\u2212-])/i, ""));
  if (offset !== undefined) return fixedZone(offset);
  if (!/^[a-z]/i.test(name) || !luxon.IANAZone.isValidZone(name)) return undefined;

  // Intl knows the letter case, but may answer with another name of the zone: Asia/Calcutta for Asia/Kolkata.
  const known = new Intl.DateTimeFormat("en-US", { timeZone: name }).resolvedOptions().timeZone;
  const lower = name.toLowerCase();
  const spell = (word: string): string => SPELLINGS.get(word) ?? word.charAt(0).toUpperCase() + word.slice(1);
  return luxon.IANAZone.create(known.toLowerCase() === lower ? known : lower.replace(/[a-z\d]+/g, spell));
}

/** As `zoneNamed`, for text that a person typed. */
export function parseZone(text: string, refuse: (cause: string, fix: string) => never): Zone {
  const name = text.trim();
  const zone = zoneNamed(name);
  const fix = 'Give an IANA name such as "America/Chicago", an offset such as "-06:00", or "UTC"';
  // Intl takes CST for Chicago, and BST for Dhaka.
  if (zone ? zone.type === "iana" && name.length === 3 : /^[A-Z]{2,4}T$/.test(name)) {
    refuse(`"${name}" is an abbreviation, and those are ambiguous`, fix);
  }
  return zone ?? refuse(`${JSON.stringify(text.slice(0, 80))} is not a known time zone`, fix);
}

let system: { readonly setting: string | undefined; readonly name: string } | undefined;

/** Luxon asks Intl for the name of the process's zone every time, which takes longer than an INSERT's other work. */
export function nameOf(zone: Zone): string {
  if (zone.type !== "system") return zone.name;
  const setting = process.env.TZ;
  if (!system || system.setting !== setting) system = { setting, name: zone.name };
  return system.name;
}
