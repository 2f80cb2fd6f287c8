/** 0000-01-01 and 9999-12-31, in days from 1970-01-01. */
export const MIN_DAY = -719_528
export const MAX_DAY = 2_932_896
export const SECONDS_PER_DAY = 86_400

const DAYS_BEFORE_MONTH = Int32Array.of(0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365)

export function isRealDate(year: number, month: number, day: number): boolean {
  if (month < 1 || month > 12 || day < 1) return false
  return day <= 28 || day <= daysBeforeMonth(year, month + 1) - daysBeforeMonth(year, month)
}

/** Days from 1970-01-01 in the Gregorian calendar, for a year that is not negative. */
export function epochDay(year: number, month: number, day: number): number {
  const leapDays = ((year + 3) >> 2) - (((year + 99) / 100) | 0) + (((year + 399) / 400) | 0)
  return MIN_DAY + 365 * year + leapDays + daysBeforeMonth(year, month) + day - 1
}

/** Writes the ten bytes of YYYY-MM-DD. */
export function writeDate(target: Buffer, day: number): void {
  let year = Math.floor((day - MIN_DAY) / 365.2425) + 1
  while (epochDay(year, 1, 1) > day) year--
  const dayOfYear = day - epochDay(year, 1, 1)
  let month = 12
  while (daysBeforeMonth(year, month) > dayOfYear) month--

  writeDigits(target, 0, 4, year)
  writeDigits(target, 5, 7, month)
  writeDigits(target, 8, 10, dayOfYear - daysBeforeMonth(year, month) + 1)
  target[4] = target[7] = 0x2d
}

function daysBeforeMonth(year: number, month: number): number {
  const afterLeapDay = month > 2 && (year & 3) === 0 && (year % 100 !== 0 || year % 400 === 0)
  return DAYS_BEFORE_MONTH[month - 1] + (afterLeapDay ? 1 : 0)
}

function writeDigits(target: Buffer, start: number, end: number, value: number): void {
  for (let at = end - 1, rest = value; at >= start; at--, rest = (rest / 10) | 0) target[at] = 0x30 + (rest % 10)
}
