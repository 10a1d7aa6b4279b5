// The least cost against the service time that customers are quoted.

function startCurve(place) {
  const points = rowsOf(data.curve).sort((a, b) => a.max_service_time - b.max_service_time);
  if (points.length < 2) {
    const why =
      "This run has no curve: the network is too large to solve again quickly, or cost_curve_points rules it out. ";
    return setChildren(
      place,
      html("p", { class: "note" }, why, html("code", {}, "safetystock sweep"), " works one out."),
    );
  }
  const unproven = (point) => point.lower_bound < point.total_cost * (1 - 1e-6);
  const describe = (point) =>
    `A service time of ${days(point.max_service_time)} costs ${number(point.total_cost)}, with stock at ${counted(point.stocked_stages, "stage")}.` +
    (unproven(point) ? ` No plan for it costs less than ${number(point.lower_bound)}.` : "");
  const own = points.find((point) => point.is_plan);
  const reading = html("p", { class: "reading", role: "status" }, describe(own ?? points[0]));
  const holder = html("div");
  setChildren(
    place,
    holder,
    reading,
    points.length < 8 &&
      html(
        "p",
        { class: "note" },
        "Only the points were solved; the cost between them may lie well off the line.",
      ),
    points.some(unproven) &&
      html(
        "p",
        { class: "note" },
        "Hollow points are not proven optimal; the shaded band reaches down to the lower bound.",
      ),
    !own &&
      html(
        "p",
        { class: "note" },
        "Each point gives all products the same limit. This plan's limits differ by product.",
      ),
  );

  onWidth(holder, () => {
    const xMost = points.at(-1).max_service_time;
    const { picture, x, y } = chartFrame({
      width: holder.clientWidth,
      height: 270,
      xMost,
      yMost: Math.max(data.totalCost, ...points.map((point) => point.total_cost)),
      xTicks: roundTicks(0, xMost, 7)
        .filter((value) => value <= xMost)
        .map((value) => [value, number(value)]),
      xTitle: "Longest service time, days",
      label: "Holding cost against service time",
    });
    const line = (key) => points.map((point) => `${x(point.max_service_time)},${y(point[key])}`);
    const dot = (point) => {
      const read = () => (reading.textContent = describe(point));
      const kinds = `point${point.is_plan ? " own" : ""}${unproven(point) ? " unproven" : ""}`;
      const at = { cx: x(point.max_service_time), cy: y(point.total_cost), r: point.is_plan ? 6 : 4 };
      return svg("circle", {
        ...at,
        class: kinds,
        tabindex: 0,
        role: "img",
        "aria-label": describe(point),
        pointerenter: read,
        focus: read,
      });
    };
    const atEnd = !own || own.max_service_time > 0.7 * xMost;
    const title = {
      class: "own",
      x: x(own?.max_service_time ?? xMost) + (atEnd ? 0 : 10),
      y: y(own?.total_cost ?? data.totalCost) - 10,
    };
    const marks = [
      svg("polygon", {
        class: "band",
        points: [...line("total_cost"), ...line("lower_bound").reverse()].join(" "),
      }),
      svg("polyline", { class: "line", points: line("total_cost").join(" ") }),
      !own &&
        svg("line", { class: "bound", x1: x(0), x2: x(xMost), y1: y(data.totalCost), y2: y(data.totalCost) }),
      points.map(dot),
      svg(
        "text",
        { ...title, "text-anchor": atEnd ? "end" : "start" },
        own && own.total_cost < data.totalCost * (1 - 1e-6) ? "This plan's limit" : "This plan",
      ),
    ];
    picture.append(svg("g", {}, marks));
    setChildren(holder, picture);
  });
}
