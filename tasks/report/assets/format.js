// Numbers as a reader sees them. wording.py writes them the same way.

const formatWith = (options) =>
  new Intl.NumberFormat("en-US", { roundingMode: "halfEven", ...options }).format;
const wholeNumber = formatWith({ maximumFractionDigits: 0 });
const twoDecimals = formatWith({ maximumFractionDigits: 2 });
const threeDigits = formatWith({ maximumSignificantDigits: 3 });
const compactNumber = formatWith({ notation: "compact", maximumSignificantDigits: 5 });

function number(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  return (value < 0 ? "−" : "") + (size >= 100 ? wholeNumber : size >= 1 ? twoDecimals : threeDigits)(size);
}

function percent(share) {
  if (share === null) return "–";
  const size = share * 100;
  if (size > 0 && size < 0.1) return "<0.1%";
  const decimals = size > 99.9 && size < 100 ? 3 : 1;
  return `${Number(size.toFixed(decimals))}%`;
}

const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
// Unlike amounts, times keep their fractions, so that they add up.
const time = (value) => (value >= 1 ? twoDecimals(value) : number(value));
const days = (value) => `${time(value)} day${value === 1 ? "" : "s"}`;
const compareText = new Intl.Collator("en", { numeric: true }).compare;
