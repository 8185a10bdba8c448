import { expect } from "chai";
import { DateTime, Settings } from "luxon";
import { parseInstant } from "../../lib/time";
import { expectRefusal, iso } from "./support";

describe("instants as text", () => {
  const read: Record<string, string[]> = {
    "2024-01-31T10:00:00Z UTC": [
      "2024-01-31T10:00:00Z",
      "2024-01-31t10:00:00z",
      "2024-01-31 10:00Z",
      "\t2024-01-31  10:00:00.000 UTC\r\n",
      "2024-01-31\u00a010:00:00-00:00",
    ],
    "2024-01-31T09:00:00.120+09:00 UTC+9": [
      "2024-01-31T09:00:00.12+09:00",
      "2024-01-31T09:00:00,120+0900",
      "2024-01-31 09:00:00.120000000 +09",
      "2024-01-31 9:00:00.12 UTC+9",
      "2024-01-31 09:00:00.12 gmt+09:00",
    ],
    "2024-01-31T10:00:00-03:30 UTC-3:30": ["2024-01-31T10:00-0330", "2024-01-31T10:00\u221203:30"],
    "2024-07-01T12:00:00+02:00 Europe/Paris": [
      "2024-07-01T12:00+02:00[Europe/Paris]",
      "2024-07-01T10:00Z[Europe/Paris]",
      "2024-07-01T12:00[europe/paris]",
      "2024-07-01 12:00:00 EUROPE/PARIS",
      "2024-07-01 12:00:00 +02:00 Europe/Paris",
    ],
    "2024-07-01T12:00:00+05:30 Asia/Kolkata": ["2024-07-01T12:00[asia/kolkata]"],
    "2024-11-03T01:30:00-05:00 US/Eastern": ["2024-11-03T01:30-05:00[us/eastern]"],
  };
  for (const [expected, texts] of Object.entries(read)) {
    it(`reads each spelling of ${expected}`, () => {
      for (const text of texts) {
        const value = parseInstant(text);
        expect(`${iso(value)} ${value.zoneName}`, text).to.equal(expected);
      }
    });
  }

  const refused: [string, RegExp][] = [
    ["2024-01-01 10:00", /no offset/],
    ["2024-01-01", /no offset/],
    ["01/02/2024", /ambiguous/],
    ["01/02/2024 10:00 +09:00", /ambiguous/],
    ["2024-01-01 10:00 CST", /abbreviation/],
    ["2024-01-01 10:00 CEST", /abbreviation/],
    ["2024-01-01 10:00 PM", /ISO 8601/],
    ["2024-01-01T10:00:00 09:00", /ISO 8601/],
    ["2024-02-30T10:00Z", /does not exist/],
    ["2024-01-01T10:00:60Z", /does not exist/],
    ["2024-01-01T10:00+25:00", /does not exist/],
    ["2024-01-01T10:00+09:00[Europe/Paris]", /other than its zone's, \+01:00/],
    ["2024-01-01T10:00Z[Mars/Olympus]", /not a known time zone/],
    ["2024-01-01T10:00[local]", /not a known time zone/],
    ["2024-03-10T02:30[America/New_York]", /skipped/],
    ["2024-11-03T01:30[America/New_York]", /repeats/],
    ["10:00Z", /ISO 8601/],
    ["", /ISO 8601/],
  ];
  for (const [text, cause] of refused) {
    it(`refuses "${text}"`, () => expectRefusal(() => parseInstant(text), cause));
  }

  it("gives DateTimes that follow Luxon's settings", () => {
    const before = Settings.defaultLocale;
    parseInstant("2024-01-31T10:00Z");
    Settings.defaultLocale = "fr";
    try {
      const value = parseInstant("2024-01-31T10:00[Europe/Paris]");
      expect(value).to.deep.equal(DateTime.fromMillis(value.toMillis(), { zone: "Europe/Paris" }));
      expect(value.monthLong).to.equal("janvier");
    } finally {
      Settings.defaultLocale = before;
    }
  });
});
