// A stage's stock from day to day, until the next review's order can arrive.

function projectionSection(rows) {
  const records = rows.map(({ date, known_moves, expected_demand, projected_stock }) => ({
    date,
    known_moves,
    expected_demand,
    projected_stock,
    is_short: projected_stock < 0,
  }));
  const columns = [
    column("date", "At the close of", "text"),
    column("known_moves", "Comes or goes", "signed", {
      meaning: "What orders bring, less what is committed. The first day includes the stock on hand.",
    }),
    column("expected_demand", "Expected demand"),
    column("projected_stock", "Projected stock", "number", {
      alarm: "is_short",
      meaning: "Below 0, what is missing.",
    }),
  ];
  const draw = (width) => {
    const values = records.map((row) => row.projected_stock);
    const { picture, x, y } = chartFrame({
      width,
      height: 200,
      xMost: values.length,
      yLeast: Math.min(0, ...values),
      yMost: Math.max(0, ...values),
      xTicks: dateTicks(records, width),
      label: "Projected stock by day. The table below has the figures.",
    });
    picture.append(...slotBars(values, x, y));
    return picture;
  };
  return html(
    "section",
    { id: "projection" },
    html("h2", {}, "Projected stock"),
    note("With today's orders and the expected demand, until an order of the next review can arrive."),
    html("div", { class: "card" }, figurePlace(draw)),
    html(
      "details",
      { class: "card flush" },
      html("summary", {}, "The figures of this chart"),
      tableOf("projection", "Projected stock", columns, records),
    ),
  );
}
