import bidiFactory from "bidi-js";
import * as fc from "fast-check";
import countries from "i18n-iso-countries";
import { expect, onTestFinished, test, vi } from "vitest";
import { formatsFor } from "../../src/features/documents/format.ts";
import {
  bundledFont,
  fontPicker,
  needsNoOtherFont,
} from "../../src/features/documents/layout/fonts.ts";
import { Typesetter } from "../../src/features/documents/layout/text.ts";
import { renderPdf } from "../../src/features/documents/pdf.ts";
import { regionOf } from "../../src/platform/language.ts";
import { fontLibrary, invoice, pagesOf } from "../support/documents.ts";

const newTypesetter = () => new Typesetter(fontPicker([], "en-US", () => {}));
const typesetter = newTypesetter();
const glyphsOf = ({ runs }) => runs.flatMap(({ font, text }) => font.layout(text).glyphs);
/** Each line's characters as their glyphs stand on the page, from left to right. */
const seen = (text, width?) =>
  typesetter
    .lines(text, { size: 9 }, width)
    .map((line) => String.fromCodePoint(...glyphsOf(line).flatMap((glyph) => glyph.codePoints)));
const back = (text) => [...text].reverse().join("");

test.each([
  ["two Arabic words", "محمد حسن", back("محمد حسن")],
  ["Hebrew with a number", "רחוב הרצל 12", `12 ${back("רחוב הרצל")}`],
  [
    "brackets around Latin",
    "מסנן (דגם AC-200) חדש",
    `${back("חדש")} (AC-200 ${back("דגם")}) ${back("מסנן")}`,
  ],
  ["Hebrew in English", "For דוד כהן, today", `For ${back("דוד כהן")}, today`],
  ["Arabic digits", "رقم ١٢٣", `١٢٣ ${back("رقم")}`],
  ["Persian digits in English", "No. ۱۲۳ ۴۵", "No. ۱۲۳ ۴۵"],
  ["an emoji between Hebrew words", "a אב 😀 גד", "a דג 😀 בא"],
  ["an override", "Pay \u202e1234", "Pay 1234"],
  ["invisible marks", "\u200ea\u200bb\u2060c\ufeffd\u00ade\u061c", "abcde"],
  ["odd spaces", "1\u202f234\u3000a\tb", "1\u202f234 a b"],
  ["Vietnamese in parts", "Nguyễn Hường".normalize("NFD"), "Nguyễn Hường"],
  ["an emoji that no font has", "a🚿b 1️⃣", "ab 1"],
  ["a script that no font has", "王明 Wang", "?? Wang"],
])("%s", (_, text, expected) => expect(seen(text)).toEqual([expected]));

test("Arabic letters join, except across a non-joiner", () => {
  const first = (text) => glyphsOf(typesetter.lines(text, { size: 9 })[0]).at(-1).id;
  expect(first("بب")).not.toBe(first("ب"));
  expect(first("ب\u200cب")).toBe(first("ب"));
});

test("a long right-to-left note starts on its first line, at the right", () => {
  const words = Array.from({ length: 400 }, (_, n) => `שלב (${n})`);
  const steps = seen(words.join(" "), 200).flatMap((line) => line.match(/\(\d+\)/g).reverse());
  expect(steps).toEqual(words.map((word) => word.slice(4)));
  expect(typesetter.lines(words.join(" "), { size: 9 }, 200).at(-1).startsRight).toBe(true);
});

test("any mix of directions stands in the order that Unicode gives", async () => {
  const bidi = bidiFactory();
  const unit = fc.constantFrom(..."abאבدر12١٢۴ ,.-%()[]");
  await fc.assert(
    fc.property(fc.string({ unit, minLength: 1, maxLength: 30 }), (given) => {
      const text = given.trim() || "a";
      expect(seen(text)).toEqual([bidi.getReorderedString(text, bidi.getEmbeddingLevels(text))]);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("no text has a box or leaves its column", async () => {
  const unit = fc.oneof(
    fc.integer({ min: 0, max: 0x2fff }),
    fc.integer({ min: 0xe000, max: 0x1faff }),
    fc.constantFrom(0x20, 0x301, 0x200d, 0xfe0f, 0x628),
  );
  await fc.assert(
    fc.property(
      fc.array(unit, { minLength: 20, maxLength: 60 }),
      fc.boolean(),
      (points, isBold) => {
        for (const line of typesetter.lines(
          String.fromCodePoint(...points),
          { size: 9, isBold },
          90,
        )) {
          expect(glyphsOf(line).map(({ id }) => id)).not.toContain(0);
          expect(line.width).toBeLessThan(93);
        }
      },
    ),
    { seed: 1, numRuns: 200 },
  );
});

test.each(["x", "ب", "א1", "ab ", "\u200b\u0301"])(
  "a note of %j, 10,000 characters long, is shaped a line at a time and a few times over",
  async (unit) => {
    const notes = Array.from({ length: 10_000 }, (_, n) => unit[n % unit.length]).join("");
    const layout = vi.spyOn(bundledFont(false), "layout");
    onTestFinished(() => layout.mockRestore());
    await renderPdf(fontLibrary().fonts, invoice({ notes }));
    const lengths = layout.mock.calls.map(([text]) => text.length);
    expect(lengths.reduce((a, b) => Math.max(a, b))).toBeLessThan(1000);
    expect(lengths.reduce((a, b) => a + b)).toBeLessThan(5 * notes.length);
  },
);

test("a word that runs over pages loses no letter", async () => {
  const pages = await pagesOf(
    await renderPdf(fontLibrary().fonts, invoice({ notes: "x".repeat(10_000) })),
  );
  expect(pages.length).toBeGreaterThan(1);
  expect(pages.join().match(/x/g)).toHaveLength(10_000);
  expect(pages.at(-1)).toContain("Total $1,234.00");
});

/** Intl has no list of its locales, so it is asked for every language, and every region of a few that span many. */
function knownLocales() {
  const letters = [..."abcdefghijklmnopqrstuvwxyz"];
  const pairs = letters.flatMap((a) => letters.map((b) => a + b));
  const languages = Intl.NumberFormat.supportedLocalesOf([
    ...pairs,
    ...pairs.flatMap((pair) => letters.map((c) => pair + c)),
  ]);
  const scripts = ["Adlm", "Arab", "Beng", "Cyrl", "Deva", "Hant", "Latn", "Mtei", "Nkoo", "Olck"];
  const tags = [
    ...languages
      .filter((tag) => !tag.includes("-"))
      .flatMap((language) => scripts.map((script) => `${language}-${script}`)),
    ...["ar", "de", "en", "es", "fa", "fr", "nl", "ps", "pt", "ur", "zh"].flatMap((language) =>
      Object.keys(countries.getAlpha2Codes()).map((region) => `${language}-${region}`),
    ),
  ];
  return [
    ...new Set([
      ...languages,
      ...tags.map((tag) => new Intl.NumberFormat(tag).resolvedOptions().locale),
    ]),
  ];
}

/** What is wrong with a company's amounts and dates on the page. */
function faultsIn(locale, currency) {
  const { money, date } = formatsFor({ locale, terms: { currency } }, needsNoOtherFont);
  const [amount, day] = [seen(money("-1234567.89"))[0], seen(`Due: ${date("2031-10-24")}`)[0]];
  const isRight =
    /1\D?2\D?3\D?4\D?5\D?6\D?7\D{1,3}89/.test(amount) &&
    /^Due: /.test(day) &&
    /(?<!\d)24(?!\d)/.test(day) &&
    /(?<!\d)(20)?31(?!\d)/.test(day) &&
    !`${amount}${day}`.includes("?");
  return isRight ? [] : [`${locale} ${currency}: ${amount} ${day}`];
}

test("amounts and dates have no box and no reversed digits, in any locale or currency", () => {
  const locales = knownLocales();
  const currencies = Intl.supportedValuesOf("currency");
  // A locale has a sign of its own for its country's currency, whose code starts with the country's.
  const ownCurrency = (locale) =>
    currencies.find((code) => code.startsWith(regionOf(locale))) ?? "EUR";
  expect(locales.length).toBeGreaterThan(400);
  expect([
    ...locales.flatMap((locale) => faultsIn(locale, ownCurrency(locale))),
    ...currencies.flatMap((currency) =>
      ["ar-AE", "th-TH"].flatMap((locale) => faultsIn(locale, currency)),
    ),
  ]).toEqual([]);
});

test.each([
  ["zh-CN", "CNY", "¥1,234.00", "2031/03/04"],
  ["th-TH", "THB", "฿1,234.00", "04/03/2031"],
  ["ja-JP", "JPY", "JPY\u00a01,234", "2031/03/04"],
  ["de-١٢٣", "EUR", "1.234,00\u00a0€", "04.03.2031"],
  ["und", "USD", "$1,234.00", "Mar 4, 2031"],
])("%s with %s prints %s and %s", (locale, currency, amount, day) => {
  const { money, date } = formatsFor({ locale, terms: { currency } }, needsNoOtherFont);
  expect([money("1234.00"), date("2031-03-04")]).toEqual([amount, day]);
});
