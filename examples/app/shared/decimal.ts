/**
 * Reads and writes decimals as the people of a locale type them, and never through a float.
 * With a `currency` they are amounts, and without one quantities or percentages.
 */
export function createDecimals(locale: string, currency?: string) {
  const style = currency ? "currency" : "decimal";
  const format = new Intl.NumberFormat(locale, { style, currency, numberingSystem: "latn" });
  const { maximumFractionDigits: places = 2, minimumFractionDigits: usual = 0 } =
    format.resolvedOptions();
  const part = (type: string, from = format) =>
    from.formatToParts(1234567.5).find((each) => each.type === type)?.value ?? "";
  const point = part("decimal", new Intl.NumberFormat(locale, { numberingSystem: "latn" }));

  /** Gives the API's form, such as "1000.50". It throws rather than guess. */
  function read(typed: string): string {
    const [, sign, before, text = "", after] =
      /^\s*(-?)([^\d.,]*)(.*?)([^\d.,]*)$/s.exec(plain(typed)) ?? [];
    const unit = `${before}${after}`.trim();
    const isNumber = !unit || unit === currency || unit === plain(part("currency"));

    // "1,500" is 1.5 in some places and 1500 in others. Both the locale and the kind of number must agree on one.
    const [, head, mark, tail] = /^([1-9]\d{0,2})([.,])(\d{3})$/.exec(text) ?? [];
    if (isNumber && mark) {
      if (places >= 3 && mark === point) return `${sign}${head}.${tail}`;
      if (places < 3 && mark === part("group")) return `${sign}${head}${tail}`;
      throw new Error(
        `That could be ${head}${tail} or ${head}${point}${tail}0. Type one of those.`,
      );
    }

    const found =
      /^(?<whole>\d*)(?:[.,](?<fraction>\d*))?$/.exec(text) ??
      /^(?<whole>[1-9]\d{0,2}(?<group>[., '])(?:\d{2,3}\k<group>)*\d{3})(?:(?!\k<group>)[.,](?<fraction>\d*))?$/.exec(
        text,
      );
    const { whole, fraction } = found?.groups ?? {};
    // With the locale's group mark, "1,0000" and "1250,000" are slips in a large number, and not 1 and 1250.
    const [, lone, rest = ""] = /^[1-9]\d*([.,])(\d+)$/.exec(text) ?? [];
    const isSlip = lone === part("group") && rest.length > Math.min(places, 2);
    if (!isNumber || isSlip || !(whole || fraction))
      throw new Error(`Type a number, such as 1250${places ? `${point}50` : ""}.`);
    return `${sign}${whole?.replace(/\D/g, "") || "0"}${fraction ? `.${fraction}` : ""}`;
  }

  /** For an input's first value. `read` gives the same number back. */
  function write(value: string | null | undefined): string {
    if (value == null) return "";
    const [whole = "", digits = ""] = value.split(".");
    let fraction = digits.replace(/0+$/, "").padEnd(usual, "0");
    if (fraction.length === 3 && places < 3) fraction += "0";
    return fraction ? `${whole}${point}${fraction}` : whole;
  }

  return { read, write };
}

/** Evens out the digits and marks of Japanese, Arabic, Persian, French and Swiss keyboards. */
const plain = (text: string) =>
  text
    .replace(/[\s\uff00-\uffef]/g, (wide) => wide.normalize("NFKC"))
    .replace(/[٠-٩۰-۹]/g, (digit) => String(digit.charCodeAt(0) % 16))
    .replaceAll("٫", ".")
    .replace(/[٬’]/g, "'")
    .replaceAll("−", "-");

export const isZero = (value: string | null | undefined): boolean => !/[1-9]/.test(value ?? "");
export const isAboveZero = (value: string | null | undefined): boolean =>
  !isZero(value) && !value?.startsWith("-");
