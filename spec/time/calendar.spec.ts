import { expect } from "chai";
import fc from "fast-check";
import { DateTime, IANAZone } from "luxon";
import { DAY, calendarOf, dayMillis } from "../../lib/time/clock/calendar";
import { dateTimeAt } from "../../lib/time/clock/date-times";
import { wallText } from "../../lib/time/clock/wall-text";

describe("the fast calendar", () => {
  it("agrees with Date on every day of a 400-year cycle, and around the year 0", () => {
    const wrong: string[] = [];
    for (const [from, to] of [
      ["1800-01-01", "2200-03-02"],
      ["-000002-01-01", "0005-01-01"],
    ]) {
      for (let millis = Date.parse(from!); millis < Date.parse(to!); millis += DAY) {
        const date = new Date(millis);
        const { year, month, day } = calendarOf(millis + DAY - 1);
        const agrees =
          year === date.getUTCFullYear() && month === date.getUTCMonth() + 1 && day === date.getUTCDate();
        if (!agrees || dayMillis(year, month, day) !== millis) wrong.push(date.toISOString());
      }
    }
    expect(wrong).to.deep.equal([]);
  });

  it("writes the text that Date writes, in any year", () => {
    const check = (millis: number) => {
      const text = new Date(millis).toISOString().replace(/^\+0*|Z$/g, "");
      expect(wallText({ millis, micros: 7 })).to.equal(`${text.replace("T", " ")}007`);
    };
    const near = fc.integer({ min: Date.parse("-000002-01-01"), max: Date.parse("+010002-01-01") });
    fc.assert(fc.property(fc.oneof(near, fc.integer({ min: -8.64e15, max: 8.64e15 })), check));
    expect(() => wallText({ millis: NaN, micros: 0 })).to.throw(RangeError);
  });

  it("makes the very DateTime that Luxon makes", () => {
    const instants = fc.integer({ min: Date.UTC(1973, 0), max: Date.UTC(2100, 0) });
    const zones = fc.constantFrom(...Intl.supportedValuesOf("timeZone")).map((name) => IANAZone.create(name));
    const check = (millis: number, zone: IANAZone) => {
      expect(dateTimeAt(millis, 0, zone)).to.deep.equal(DateTime.fromMillis(millis, { zone }));
    };
    fc.assert(fc.property(instants, zones, check), { seed: 1, numRuns: 500 });
  });
});
