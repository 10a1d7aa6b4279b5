// Events, holidays and closures: lanes under a history's chart, and a list of their names and dates.

const MARK_LANE_HEIGHT = 28;
const MOST_LANES = 5;
const MOST_COMING_MARKS = 8;

// Those from the history's first day on, by date. Their days count from `as_of`, and `end` is the day after.
function marksOf(history, tracks) {
  const start = daysBetween(data.asOf, history.first_date);
  const spans = ({ lane, name, edges }) =>
    [...edges].flatMap((first, i) => (i % 2 ? [] : [{ lane, name, first, end: edges[i + 1] }]));
  return history.tracks
    .flatMap((track) => spans(tracks.row(track)))
    .filter((mark) => mark.end > start)
    .sort((a, b) => a.first - b.first);
}

function markText({ name, first, end }) {
  const dateOf = (count) => dateAfter(data.asOf, count);
  return `${name}: ${dateOf(first)}${end - first > 1 ? ` to ${dateOf(end - 1)}` : ""}`;
}

// The marks by the name of their lane. With too many lanes, those whose last mark is oldest share one.
function lanesOf(marks) {
  const names = [...new Set(marks.map((mark) => mark.lane).reverse())];
  const own = names.slice(0, names.length > MOST_LANES ? MOST_LANES - 1 : MOST_LANES).sort(compareText);
  const lanes = own.map((name) => [name, marks.filter((mark) => mark.lane === name)]);
  const others = marks.filter((mark) => !own.includes(mark.lane));
  return others.length ? [...lanes, [counted(names.length - own.length, "other kind"), others]] : lanes;
}

// `xOf` places a day, and keeps it within the chart above.
function markLanes(marks, width, xOf) {
  const lanes = lanesOf(marks);
  const [left, right] = [xOf(-Infinity), xOf(Infinity)];
  const lane = ([name, own], i) => {
    const top = i * MARK_LANE_HEIGHT + 17;
    const bar = (mark) => {
      const x = Math.min(xOf(mark.first), right - 2);
      const box = { x, width: Math.max(2, xOf(mark.end) - x), y: top, height: 8 };
      return svg("rect", { class: "span", ...box }, svg("title", {}, markText(mark)));
    };
    return [
      svg("text", { x: left, y: top - 4 }, name),
      svg("line", { class: "grid", x1: left, x2: right, y1: top + 4, y2: top + 4 }),
      own.map(bar),
    ];
  };
  const viewBox = `0 0 ${width} ${lanes.length * MARK_LANE_HEIGHT}`;
  const frame = { class: "chart lanes", viewBox, role: "img", "aria-label": "Events and closures" };
  return svg("svg", frame, lanes.map(lane));
}

function markList(marks) {
  const list = (some) =>
    html(
      "ul",
      { class: "marks" },
      some.map((mark) => html("li", {}, markText(mark))),
    );
  const coming = marks.filter((mark) => mark.end > 0).slice(0, MOST_COMING_MARKS);
  const all = html("summary", {}, `All ${counted(marks.length, "mark")} under the chart`);
  return [
    coming.length > 0 && html("p", { class: "reading" }, `From ${data.asOf} on:`),
    coming.length > 0 && list(coming),
    marks.length > coming.length && html("details", { class: "marks" }, all, list(marks)),
  ];
}
