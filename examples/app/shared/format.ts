import { DateTime } from "luxon";

/** An instant as the API gives it, a day such as "2030-04-02", or either after `format.at`. */
export type Moment = string | DateTime;
export type Format = ReturnType<typeof createFormat>;

/** Writes amounts and times as the company does, wherever the browser is. */
export function createFormat(
  company: { timeZone: string; locale: string; currency: string },
  now: () => Date,
) {
  const { timeZone: zone, locale, currency } = company;
  // No digit is rounded away: a unit price has up to four, and Intl gives some currencies fewer than the books do.
  const money = new Intl.NumberFormat(locale, {
    style: "currency",
    currency,
    maximumFractionDigits: 4,
  });
  /** On the company's clock, for arithmetic. Text without an offset is read on that clock too. */
  const at = (moment: Moment) =>
    typeof moment === "string" ? DateTime.fromISO(moment, { zone, locale }) : moment;
  const as = (options: Intl.DateTimeFormatOptions) => {
    const formatter = new Intl.DateTimeFormat(locale, { ...options, timeZone: zone });
    return (moment: Moment, until?: Moment) =>
      until
        ? formatter.formatRange(at(moment).toMillis(), at(until).toMillis())
        : formatter.format(at(moment).toMillis());
  };
  const day = { weekday: "short", month: "short", day: "numeric" } as const;
  const time = { hour: "numeric", minute: "2-digit" } as const;
  return {
    at,
    /** A typed time. Of an hour that repeats it is the first, where Luxon alone would choose by today's season. */
    typed: (text: string) => DateTime.min(...at(text).getPossibleOffsets()) ?? at(text),
    now: () => DateTime.fromJSDate(now()).setZone(zone).setLocale(locale),
    /** Intl reads the digits of a string exactly, so the amount is never a float. */
    money: (amount: string | null | undefined) =>
      amount == null ? "" : money.format(amount as Intl.StringNumericLiteral),
    /** "Apr 2, 2030". This and the next three give a range when they are given two moments. */
    date: as({ dateStyle: "medium" }),
    /** "Tue, Apr 2" */
    day: as(day),
    /** "8:00 AM" */
    time: as(time),
    /** "Tue, Apr 2, 8:00 AM" */
    dayAndTime: as({ ...day, ...time }),
    /** From one moment until another: as days alone, if it is whole days. */
    span: (since: Moment, until: Moment) =>
      [since, until].every((moment) => +at(moment) === +at(moment).startOf("day"))
        ? as(day)(since, at(until).minus(1))
        : as({ ...day, ...time })(since, until),
  };
}

/** "1 h 30 min" */
export function duration(minutes: number): string {
  const [hours, rest] = [Math.floor(Math.round(minutes) / 60), Math.round(minutes) % 60];
  return [hours && `${hours} h`, (rest || !hours) && `${rest} min`].filter(Boolean).join(" ");
}

/** "IN_PROGRESS" becomes "In progress". */
export const words = (value: string): string =>
  value.charAt(0) + value.slice(1).toLowerCase().replaceAll("_", " ");

type Address = Partial<
  Record<"addressOne" | "addressTwo" | "city" | "state" | "postalCode", string | null>
>;

export const addressLine = (address: Address | null | undefined): string =>
  [address?.addressOne, address?.addressTwo, address?.city].filter(Boolean).join(", ");

export const fullAddress = (address: Address | null | undefined): string =>
  [addressLine(address), address?.state, address?.postalCode].filter(Boolean).join(" ");
