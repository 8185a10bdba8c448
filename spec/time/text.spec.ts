import { expect } from "chai";
import dayjs from "dayjs";
import timezone from "dayjs/plugin/timezone";
import utc from "dayjs/plugin/utc";
import { DateTime, Duration, Settings } from "luxon";
import moment from "moment";
import { Temporal } from "temporal-polyfill";
import { isoText, parseInstant } from "../../lib/time";
import { durationText, readDuration } from "../../lib/time/clock/duration-text";
import { expectRefusal, iso } from "./support";

describe("instants as text", () => {
  const read: Record<string, string[]> = {
    "2024-01-31T10:00:00Z UTC": [
      "2024-01-31T10:00:00Z",
      "2024-01-31t10:00:00z",
      "2024-01-31 10:00Z",
      "\t2024-01-31  10:00:00.000 UTC\r\n",
      "2024-01-31\u00a010:00:00-00:00",
      "Wed, 31 Jan 2024 10:00:00 GMT",
      "Wednesday, 31-Jan-24 10:00:00 GMT",
      "Wed Jan 31 10:00:00 UTC 2024",
      "20240131T100000Z",
      "2024-W05-3T10Z",
      "2024-031T10:00Z",
      "2024-01-31 10:00:00 +0000 UTC",
      "2024-01-31T10:00Z[u-ca=hebrew]",
    ],
    "2024-06-01T10:00:00+02:00 UTC+2": [
      "Sat Jun 01 2024 10:00:00 GMT+0200 (Central European Summer Time)",
      "Sat, 1 Jun 2024 10:00 +0200 (CEST)",
      "Sat Jun 1 10:00:00 2024 +0200",
      "01/Jun/2024:10:00:00 +0200",
      "2024-06-01 10:00:00 +0200 CEST",
      "20240601T1000+02",
    ],
    "2024-06-01T10:00:00+02:00 CET": ["2024-06-01T10:00+02:00[CET]", "2024-06-01T10:00[CET]"],
    "2024-06-02T00:00:00Z UTC": ["2024-06-01T24:00Z", "2024-06-01 24:00:00.000Z"],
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
      "2024-07-01T12:00+02:00[!Europe/Paris][u-ca=iso8601]",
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
    ["2024-06-01T24:01Z", /does not exist/],
    ["20240601T100000", /no offset/],
    ["2024-06-01T10:00[BST]", /abbreviation/],
    ["2024-06-01T10:00Z[!shift=9]", /ISO 8601/],
    ["Mon, 01 Jun 2024 10:00:00 GMT", /ISO 8601/],
    ["Sat, 01 Jun 2024 10:00:00 CST", /ISO 8601/],
    ["Sat Jun  1 10:00:00 2024", /ISO 8601/],
    ["1717236000000", /ISO 8601/],
    ["10:00Z", /ISO 8601/],
    ["", /ISO 8601/],
  ];
  for (const [text, cause] of refused) {
    it(`refuses "${text}"`, () => expectRefusal(() => parseInstant(text), cause));
  }

  it("reads the values of dayjs, moment and Temporal, with their offset or zone", async () => {
    dayjs.extend(utc);
    dayjs.extend(timezone);
    const text = "2024-06-01T10:00:00.123+02:00";
    const values = [
      [dayjs(text).utcOffset(120), text],
      [dayjs(text).tz("Europe/Paris"), `${text}[Europe/Paris]`],
      [moment.parseZone(text), text],
      [Temporal.Instant.from("2024-06-01T08:00:00.123456789Z"), "2024-06-01T08:00:00.123456Z"],
      [Temporal.ZonedDateTime.from(`${text}[Europe/Paris][u-ca=gregory]`), `${text}[Europe/Paris]`],
    ];
    for (const [value, expected] of values) expect(isoText(parseInstant(value))).to.equal(expected);
    await expectRefusal(() => parseInstant(dayjs("never")), /invalid/);
    await expectRefusal(() => parseInstant(Temporal.PlainDateTime.from(text)), /no offset/);
    await expectRefusal(() => parseInstant(1717236000000), /not an instant/);
  });

  it("prints text that reads back exactly", () => {
    for (const text of [
      "2024-11-03T01:30:00.000001-05:00[America/New_York]",
      "1890-01-01T00:00:00.000+00:09[Europe/Paris]",
      "2024-06-01T10:00:00.000+02:00[CET]",
      "2024-01-01T10:00:00.000+00:00[Europe/London]",
      "0001-01-01T10:00:00.000+05:53:28",
    ]) {
      expect(isoText(parseInstant(text))).to.equal(text);
    }
  });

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

describe("durations as text", () => {
  const spellings = {
    "PT1.123456789S": "PT1.123456789S",
    "-PT0.000000001S": "PT-0.000000001S",
    "P1DT2M-1.5005S": "P1DT2M-1.5005S",
    "01:30:00": "PT1H30M",
    "-100:00:00,25": "PT-100H-0.25S",
    "PT1,5H": "PT1.5H",
    "+P1D": "P1D",
  };
  for (const [text, expected] of Object.entries(spellings)) {
    it(`reads ${text} exactly`, () => expect(durationText(readDuration(text)!)).to.equal(expected));
  }

  it("refuses what has two meanings, or more digits than nanoseconds", () => {
    for (const text of ["01:30", "PT0.0000000001S", "90", "P"])
      expect(readDuration(text), text).to.equal(undefined);
  });

  it("prints the fraction of a millisecond", () => {
    expect(durationText(Duration.fromMillis(1500.25))).to.equal("PT1.50025S");
  });
});
