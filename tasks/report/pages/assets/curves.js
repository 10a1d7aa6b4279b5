// What a shorter service time costs, and what more service costs. The table under each has its figures.

// `points` have an x and a y, and may be the plan's `own` or have a lower bound `least`.
function curveChart(points, ownTitle, frame) {
  const { picture, x, y } = chartFrame(frame);
  const line = (key) => points.map((point) => `${x(point.x)},${y(point[key] ?? point.y)}`);
  const dot = (point) => {
    const kinds = `point${point.own ? " own" : ""}${point.least ? " unproven" : ""}`;
    return svg("circle", { class: kinds, cx: x(point.x), cy: y(point.y), r: point.own ? 6 : 4 });
  };
  const title = (point) => {
    const atEnd = point.x > 0.3 * frame.xMost;
    const at = {
      x: x(point.x) + (atEnd ? -8 : 10),
      y: y(point.y) - 10,
      "text-anchor": atEnd ? "end" : "start",
    };
    return svg("text", { class: "own", ...at }, ownTitle);
  };
  const marks = [
    svg("polygon", { class: "band", points: [...line("y"), ...line("least").reverse()].join(" ") }),
    svg("polyline", { class: "line", points: line("y").join(" ") }),
    points.map(dot),
    points.filter((point) => point.own).map(title),
  ];
  picture.append(svg("g", {}, marks));
  return picture;
}

function costCurve(rows) {
  const points = rows.map((row) => ({
    x: row.max_service_time,
    y: row.total_cost,
    least: row.unproven,
    own: row.is_plan,
  }));
  const own = points.find((point) => point.own);
  const xMost = points.at(-1).x;
  const draw = (width) =>
    curveChart(points, own?.y < data.totalCost * (1 - 1e-6) ? "This plan's limit" : "This plan", {
      width,
      height: 270,
      xMost,
      yMost: Math.max(...points.map((point) => point.y)),
      xTicks: roundTicks(0, xMost, 7).flatMap((value) => (value <= xMost ? [[value, number(value)]] : [])),
      xTitle: "Longest service time, days",
      label: "Holding cost a year against the service time",
    });
  return [
    figurePlace(draw),
    points.length < 8 &&
      note("Only the points were solved; the cost between them may lie well off the line."),
    points.some((point) => point.least) &&
      note("Hollow points are not proven optimal. The band reaches down to the lower bound."),
    !own && note("Each point gives all products the same limit. This plan's limits differ by product."),
  ];
}

function serviceCurve(rows) {
  const own = rows.find((row) => row.is_plan);
  // Far from the plan the curve is flat or sheer, and would squeeze the part that matters.
  const near = rows.filter(
    (row) => row.fill_rate >= Math.min(0.8, own.fill_rate - 0.1) && row.stock_value <= 3 * own.stock_value,
  );
  return figurePlace((width) => {
    const ticks = roundTicks(100 * near[0].fill_rate, 100, width < 500 ? 4 : 10).filter(
      (value) => value <= 100,
    );
    const points = near.map((row) => ({
      x: 100 * row.fill_rate - ticks[0],
      y: row.stock_value,
      own: row.is_plan,
    }));
    return curveChart(points, "This plan", {
      width,
      height: 300,
      xMost: 100 - ticks[0],
      yMost: points.at(-1).y,
      xTicks: ticks.map((value) => [value - ticks[0], `${number(value)}%`]),
      xTitle: "Fill rate",
      label: "Value on hand against fill rate",
    });
  });
}
