// Numbers to text, and back. An unknown number is null, and shows as nothing.

const fixed = (digits) => new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const [WHOLE, TENTHS, CENTS] = [0, 1, 2].map(fixed);
const [FACTOR, FINE] = [3, 4].map((digits) => ({ format: (value) => value.toFixed(digits) }));
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });

const shown = (format) => (value) => (value == null ? "" : format.format(value).replace(/^-(?=[0.]+$)/, "").replace("-", "−"));

export const money = shown(WHOLE);
export const cents = shown(CENTS);
export const ratio = shown(FACTOR);
export const factor = shown(FINE);
export const percent = (value) => (value == null ? "" : `${shown(TENTHS)(100 * value)}%`);
export const short = (value) => (Math.abs(value) < 1000 ? plain(+value.toPrecision(4)) : shown(COMPACT)(value).toLowerCase());
export const plain = (value) => (value == null ? "" : String(+value.toPrecision(12)));
export const signed = (value, format = money) => (value > 0 && /[1-9]/.test(format(value)) ? "+" : "") + format(value);
/** A change, or nothing where there is none. */
export const change = (value) => (Math.abs(value) < 0.5 ? "" : signed(value));
export const capital = (text) => text[0].toUpperCase() + text.slice(1).replaceAll("_", " ");
export const count = (number, noun) => `${money(number)} ${noun}${number === 1 ? "" : "s"}`;

export const less = (one, other) => (one == null || other == null ? null : one - other);
export const over = (one, other) => (one == null || !other ? null : one / other);
export const sum = (values) => (values.includes(null) ? null : values.reduce((total, each) => total + each, 0));

/** "1,250,000", "1.05" or "66%"; null for nothing. A decimal comma is refused rather than guessed at. */
export function parseNumber(text) {
  const typed = text.trim().replace("−", "-");
  if (!typed) return null;
  const found = /^([+-]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d+|(?=\.\d))(?:\.\d*)?)\s*(%?)$/.exec(typed);
  if (!found) throw new RangeError(`"${text}" is not a number. Write it as 1.05, 66% or 1,250,000.`);
  const number = Number(found[1].replaceAll(",", ""));
  return found[2] ? +(number / 100).toPrecision(12) : number;
}

/** For a factor or a weight, where 1,050 would more likely mean 1.05 than a thousand and fifty. */
export function parseSmall(text) {
  if (text.includes(",")) throw new RangeError(`"${text}" has a comma. Write it with a decimal point, as 1.05 is.`);
  return parseNumber(text);
}
