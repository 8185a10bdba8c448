// Arithmetic in place of `Date`, since this runs for every value loaded. Years are counted from March, which puts
// the leap day last, and in cycles of 400 years, after which the calendar repeats.

export const DAY = 86_400_000;

const CYCLE_DAYS = 146_097;
/** From 0000-03-01 to 1970-01-01. */
const EPOCH_DAYS = 719_468;
const MONTH_LENGTHS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

const daysBeforeYear = (year: number): number => year * 365 + ((year / 4) | 0) - ((year / 100) | 0);
const daysBeforeMonth = (fromMarch: number): number => ((153 * fromMarch + 2) / 5) | 0;

/** NaN for a day that the calendar does not have. */
export function dayMillis(year: number, month: number, day: number): number {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const length = month === 2 && !isLeap ? 28 : (MONTH_LENGTHS[month - 1] ?? 0);
  if (!(day >= 1 && day <= length)) return NaN;
  const marchYear = month > 2 ? year : year - 1;
  const cycle = Math.floor(marchYear / 400);
  const inCycle = daysBeforeYear(marchYear - cycle * 400) + daysBeforeMonth((month + 9) % 12) + day - 1;
  return (cycle * CYCLE_DAYS + inCycle - EPOCH_DAYS) * DAY;
}

/** NaN for a time that no clock shows. */
export function timeMillis(hour: number, minute: number, second: number): number {
  return hour < 24 && minute < 60 && second < 60 ? ((hour * 60 + minute) * 60 + second) * 1000 : NaN;
}

type Fields = Record<"year" | "month" | "day" | "hour" | "minute" | "second" | "millisecond", number>;

/** What a clock in UTC shows. */
export function calendarOf(millis: number): Fields {
  const days = Math.floor(millis / DAY);
  const time = (millis - days * DAY) | 0;
  const cycle = Math.floor((days + EPOCH_DAYS) / CYCLE_DAYS);
  const inCycle = (days + EPOCH_DAYS - cycle * CYCLE_DAYS) | 0;
  const leapDays = ((inCycle / 1460) | 0) - ((inCycle / 36_524) | 0) + ((inCycle / 146_096) | 0);
  const year = ((inCycle - leapDays) / 365) | 0;
  const inYear = inCycle - daysBeforeYear(year);
  const fromMarch = ((5 * inYear + 2) / 153) | 0;
  return {
    year: (cycle * 400 + year + (fromMarch < 10 ? 0 : 1)) | 0,
    month: ((fromMarch + 2) % 12) + 1,
    day: inYear - daysBeforeMonth(fromMarch) + 1,
    hour: (time / 3_600_000) | 0,
    minute: ((time / 60_000) | 0) % 60,
    second: ((time / 1000) | 0) % 60,
    millisecond: time % 1000,
  };
}
