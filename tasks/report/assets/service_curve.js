// The stock that each fill rate takes, and where the plan stands.

function startServiceCurve(place) {
  const all = rowsOf(data.serviceCurve);
  const own = all.find((point) => point.is_plan);
  // Far from the plan the curve is flat or sheer, and would squeeze the part that matters.
  const points = all.filter(
    (point) => point.fill_rate >= Math.min(0.8, own.fill_rate - 0.1) && point.stock_value <= 3 * own.stock_value,
  );
  const describe = (point) => {
    const more = point.stock_value - own.stock_value;
    return (
      `A fill rate of ${percent(point.fill_rate)} takes ${number(point.stock_value)} on hand` +
      (point.is_plan ? ", as in this plan." : `: ${number(Math.abs(more))} ${more < 0 ? "less" : "more"} than this plan.`) +
      ` The holding cost is ${number(point.total_cost)} a year.`
    );
  };
  const reading = html("p", { class: "reading", role: "status" }, describe(own));
  const holder = html("div");
  setChildren(place, holder, reading);

  onWidth(holder, () => {
    const ticks = roundTicks(100 * points[0].fill_rate, 100, holder.clientWidth < 500 ? 4 : 10).filter(
      (value) => value <= 100,
    );
    const frame = chartFrame({
      width: holder.clientWidth,
      height: 300,
      xMost: 100 - ticks[0],
      yMost: points.at(-1).stock_value,
      xTicks: ticks.map((value) => [value - ticks[0], `${number(value)}%`]),
      xTitle: "Fill rate",
      label: "Value on hand against fill rate",
    });
    const x = (point) => frame.x(100 * point.fill_rate - ticks[0]);
    const y = (point) => frame.y(point.stock_value);
    const dot = (point) => {
      const read = () => (reading.textContent = describe(point));
      return svg("circle", {
        cx: x(point),
        cy: y(point),
        r: point.is_plan ? 6 : 4,
        class: `point${point.is_plan ? " own" : ""}`,
        tabindex: 0,
        role: "img",
        "aria-label": describe(point),
        pointerenter: read,
        focus: read,
      });
    };
    const marks = [
      svg("polyline", { class: "line", points: points.map((point) => `${x(point)},${y(point)}`).join(" ") }),
      points.map(dot),
      svg("text", { class: "own", x: x(own) - 8, y: y(own) - 10, "text-anchor": "end" }, "This plan"),
    ];
    frame.picture.append(svg("g", {}, marks));
    setChildren(holder, frame.picture);
  });
}
