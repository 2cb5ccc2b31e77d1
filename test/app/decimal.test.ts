import { expect, test } from "vitest";
import { createDecimals } from "../../examples/app/shared/decimal.ts";
import { createFormat } from "../../examples/app/shared/format.ts";

test.each([
  ["en-US", "USD", "1,50", "1.50"],
  ["en-US", "USD", "1,000.00", "1000.00"],
  ["en-US", "USD", "1.000,00", "1000.00"],
  ["en-US", "USD", " $1,250 ", "1250"],
  ["en-US", "USD", "-$5", "-5"],
  ["en-US", "USD", ".5", "0.5"],
  ["en-US", "USD", "0,125", "0.125"],
  ["en-US", "USD", "123,456,789,012,345,678.91", "123456789012345678.91"],
  ["en-IN", "INR", "1,00,000.50", "100000.50"],
  ["de-DE", "EUR", "1.500", "1500"],
  ["de-DE", "EUR", "1.234,5 €", "1234.5"],
  ["de-CH", "CHF", "1’234.50", "1234.50"],
  ["fr-FR", "EUR", "1\u202f234,50", "1234.50"],
  ["ja-JP", "JPY", "￥１，５００", "1500"],
  ["en-KW", "KWD", "1.500", "1.500"],
  ["en-KW", "KWD", "1,500.250", "1500.250"],
  ["ar-KW", "KWD", "١٢٫٣٤٥", "12.345"],
  ["de-DE", undefined, "9,975", "9.975"],
])("in %s with %s, %s is %s", (locale, currency, typed, meant) => {
  expect(createDecimals(locale, currency).read(typed)).toBe(meant);
});

test.each([
  ["en-US", "USD", "1.500", "1500 or 1.5000"],
  ["de-DE", "EUR", "1,500", "1500 or 1,5000"],
  ["fr-FR", "EUR", "1.500", "1500 or 1,5000"],
  ["en-KW", "KWD", "1,500", "1500 or 1.5000"],
  ["en-US", undefined, "1,500", "1500 or 1.5000"],
])("in %s with %s, %s is refused as either %s", (locale, currency, typed, choices) => {
  expect(() => createDecimals(locale, currency).read(typed)).toThrow(choices);
});

test.each([
  "",
  ".",
  "-",
  "1e3",
  "1 50",
  "1,2,3",
  "1,000,00",
  "1.000.5",
  "1,00.5",
  "€5",
  "5k",
  "1/2",
  "1½",
  "5-",
  "--5",
  "0x10",
  "5$50",
  "10²",
])("%j is no amount", (typed) =>
  expect(() => createDecimals("en-US", "USD").read(typed)).toThrow("Type a number"),
);

test.each([
  ["en-US", "USD", "1,0000"],
  ["en-US", "USD", "1250,000"],
  ["de-DE", "EUR", "1250.000"],
  ["ja-JP", "JPY", "1,0000"],
  ["ja-JP", "JPY", "1,50"],
  ["en-KW", "KWD", "1250,500"],
  ["en-US", undefined, "1,0000"],
])("in %s with %s, %s is a slip and no fraction", (locale, currency, typed) => {
  expect(() => createDecimals(locale, currency).read(typed)).toThrow("Type a number");
});

test.each([
  ["JPY", "1101", /^¥1,101$/],
  ["KWD", "3.87", /^KWD\s3\.870$/],
  // Intl would round this one to whole dinars.
  ["IQD", "2500.125", /^IQD\s2,500\.125$/],
])("%s is shown with its own decimals", (currency, amount, shown) => {
  expect(
    createFormat({ timeZone: "UTC", locale: "en-US", currency }, () => new Date()).money(amount),
  ).toMatch(shown);
});

test("what a form starts with is read back as the same number", () => {
  const bare = (value) => value.replace(/(\.\d*?)0*$/, "$1").replace(/\.$/, "");
  for (const locale of ["en-US", "de-DE", "fr-CA", "ar-KW", "ja-JP"])
    for (const currency of ["USD", "JPY", "KWD", undefined]) {
      const { read, write } = createDecimals(locale, currency);
      for (const value of ["0.00", "1.2340", "-1.50", "1500.00", "12.345", "999.9999", "100"])
        expect(bare(read(write(value))), `${locale} ${currency}`).toBe(bare(value));
    }
});
