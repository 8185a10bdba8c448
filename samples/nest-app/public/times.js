/** Splits the API's `2024-11-03T01:30:00.000-04:00[America/New_York]`. `Date` does not take the bracket. */
export function parseTime(text) {
  const [, instant, offset, zone] = /^(.*?(Z|[+-][\d:]+))(?:\[(.+)\])?$/.exec(text);
  return { instant: new Date(instant), zone: zone ?? (offset === "Z" ? "UTC" : offset) };
}

/** With the zone's short name, which tells the two 01:30s of a clock change apart. */
export function formatTime(instant, zone) {
  const options = { year: "numeric", month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" };
  const offset = /^(?:UTC)?([+-])(\d\d?)(?::(\d\d))?$/.exec(zone);
  if (!offset)
    return instant.toLocaleString(undefined, { ...options, timeZone: zone, timeZoneName: "short" });

  // Not every browser takes an offset for a zone.
  const [, sign, hours, minutes = "00"] = offset;
  const wall = new Date(instant.getTime() + Number(`${sign}1`) * (hours * 60 + Number(minutes)) * 60_000);
  return `${wall.toLocaleString(undefined, { ...options, timeZone: "UTC" })} GMT${sign}${hours}:${minutes}`;
}
