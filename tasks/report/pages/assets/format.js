// Numbers as a reader sees them. wording.py writes them the same way.

const formatWith = (options) =>
  new Intl.NumberFormat("en-US", { roundingMode: "halfEven", ...options }).format;
const wholeNumber = formatWith({ maximumFractionDigits: 0 });
const oneDecimal = formatWith({ minimumFractionDigits: 1, maximumFractionDigits: 1 });
const oneDigit = formatWith({ maximumSignificantDigits: 1 });
const twoDecimals = formatWith({ maximumFractionDigits: 2 });
const threeDigits = formatWith({ maximumSignificantDigits: 3 });
const compactNumber = formatWith({ notation: "compact", maximumSignificantDigits: 5 });
// Less than this is left over from the arithmetic.
const NEGLIGIBLE = 1e-12;

function number(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size < NEGLIGIBLE) return "0";
  return (value < 0 ? "−" : "") + (size >= 100 ? wholeNumber : size >= 1 ? twoDecimals : threeDigits)(size);
}

const signed = (value) => (value > 0 ? "+" : "") + number(value);

// A share just off 0 or 1 does not read as 0% or 100%.
function percent(share) {
  if (share === null) return "–";
  const size = Math.abs(share) < NEGLIGIBLE ? 0 : Math.abs(share) * 100;
  if (size > 0 && size < 0.1) return `${oneDigit(size)}%`;
  if (size > 99.9 && size < 100) return "99.9%";
  return size === 0 || size === 100 ? `${size}%` : `${oneDecimal(size)}%`;
}

const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
// Unlike amounts, times keep their fractions, so that they add up.
const days = (value) => `${value >= 1 ? twoDecimals(value) : number(value)} day${value === 1 ? "" : "s"}`;
const compareText = new Intl.Collator("en", { numeric: true }).compare;

const DAY = 86400000;
const dateAfter = (date, count) => new Date(Date.parse(date) + count * DAY).toISOString().slice(0, 10);
const daysBetween = (first, last) => (Date.parse(last) - Date.parse(first)) / DAY;
