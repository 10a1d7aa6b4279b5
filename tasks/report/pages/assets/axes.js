// The frame of a chart: its grid, its axes and its scales.

// About `count` round values, from at most `least` to at least `most`.
function roundTicks(least, most, count) {
  const rough = (most - least || most || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(least / step);
  return Array.from(
    { length: Math.max(2, Math.ceil(most / step - 1e-9) - first + 1) },
    (_, i) => (first + i) * step,
  );
}

// `xTicks` are [value, text] pairs. Returns the picture the two scales and the range of y.
function chartFrame({ width, height, xMost, yLeast = 0, yMost, xTicks, xTitle, label }) {
  const [left, right, top, bottom] = [52, 16, 22, xTitle ? 42 : 24];
  const yTicks = roundTicks(yLeast, yMost, 6);
  const x = (value) => left + (value / (xMost || 1)) * (width - left - right);
  const y = (value) =>
    height - bottom - ((value - yTicks[0]) / (yTicks.at(-1) - yTicks[0])) * (height - top - bottom);
  const picture = svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    yTicks.map((value) => [
      svg("line", {
        class: value ? "grid" : "axis",
        x1: left,
        x2: width - right,
        y1: y(value),
        y2: y(value),
      }),
      svg(
        "text",
        { x: left - 8, y: y(value) + 4, "text-anchor": "end" },
        compactNumber(value).replace("-", "−"),
      ),
    ]),
    xTicks.map(([value, text]) =>
      svg("text", { x: x(value), y: height - bottom + 17, "text-anchor": "middle" }, text),
    ),
    xTitle && svg("text", { x: x(xMost / 2), y: height - 4, "text-anchor": "middle" }, xTitle),
  );
  return { picture, x, y, yRange: [yTicks[0], yTicks.at(-1)] };
}

const legendKey = (kind, text) => html("span", {}, html("i", { class: `key ${kind}` }), text);
const legend = (...keys) => html("p", { class: "legend" }, keys);
