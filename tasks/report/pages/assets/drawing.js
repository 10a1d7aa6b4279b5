// Draws a layout at a given size. In a crowded layer the costliest stages get a row of their own,
// with their names, and the others close up.

const ROW = 15; // pixels that a name needs
const THIN_ROW = 6;
const ROOMY_ROW = 40;
const CHARACTER_WIDTH = 7.2;
const NARROW_COLUMN = 50;
const MAX_CURVES = 4000; // beyond this, straight lines keep scrolling smooth
const MARGIN = 22;

class Drawing {
  constructor(layout, width, height) {
    Object.assign(this, { layout, width, height, ys: new Map(), sizes: new Map() });
    const [across, gaps] = [width - 2 * MARGIN, Math.max(layout.layers.length - 1, 1)];
    this.columnWidth = (across - Math.max(56, Math.min((0.7 * across) / (gaps + 0.7), 200))) / gaps; // less the last names
    this.narrow = this.columnWidth < NARROW_COLUMN;
    this.mostCost =
      [...layout.nodes.keys()].reduce((most, stage) => Math.max(most, stage.holding_cost), 0) || 1;
    for (const layer of layout.layers) this.place(layer, height - 2 * MARGIN);
    this.lit = svg("g", { class: "lit" });
    this.labels = svg("g", { class: "labels" });
    const backToFront = (a, b) =>
      this.hasRow(a) - this.hasRow(b) || a.stage.stocked - b.stage.stocked || byCost(a.stage, b.stage);
    this.marks = new Map(
      [...layout.nodes.values()].sort(backToFront).map((node) => [node.stage, this.mark(node)]),
    );
    this.element = svg(
      "svg",
      { width, height, viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" },
      svg("g", { class: "arcs" }, this.paths(layout.links)),
      this.lit,
      svg("g", {}, [...this.marks.values()]),
      this.labels,
    );
  }

  x = (node) => MARGIN + node.layer * this.columnWidth;
  y = (node) => this.ys.get(node);
  hasRow = (node) => this.sizes.get(node) >= ROW;
  // An arc first runs straight, as the line that its stage's name stands on.
  run = () => (this.narrow ? 0 : Math.min(this.columnWidth * 0.45, 120));

  costRadius(stage) {
    return Math.max(6, Math.min(13, this.columnWidth / 2.5)) * Math.sqrt(stage.holding_cost / this.mostCost);
  }

  radius(node) {
    const least = Math.max(1.2, Math.min(3.5, this.sizes.get(node) * 0.4, this.columnWidth * 0.3));
    return node.stage.stocked ? Math.max(least + 0.3, this.costRadius(node.stage)) : least;
  }

  place(layer, room) {
    const ranked = layer.filter((node) => node.stage).sort((a, b) => byCost(a.stage, b.stage));
    const sum = (nodes, size) => nodes.reduce((total, node) => total + size(node), 0);
    const weight = (node) => (node.stage ? 1 : LANE_HEIGHT);
    const thin = (nodes) => THIN_ROW * sum(nodes, weight);
    const costly = Math.min(ranked.filter((node) => node.stage.stocked).length, (0.45 * room) / ROW);
    const named = ranked.slice(0, Math.max(costly, (room - thin(layer)) / (ROW - THIN_ROW)));
    const extra = (node) => Math.max(0, 2 * this.costRadius(node.stage) + 2 - ROW);
    const spare = Math.max(0, room - named.length * ROW - Math.min(thin(layer) - thin(named), 0.4 * room));
    const stretch = Math.min(1, spare / (sum(named, extra) || 1));
    for (const node of named) this.sizes.set(node, ROW + stretch * extra(node));

    const rowHeight = Math.min(room / this.layout.rows, ROOMY_ROW);
    const others = layer.filter((node) => !this.sizes.has(node));
    const share = Math.min(
      rowHeight,
      (room - sum(named, (node) => this.sizes.get(node))) / sum(others, weight),
    );
    for (const node of others) this.sizes.set(node, share * weight(node));
    const wanted = layer.map((node) => room / 2 + (node.y - this.layout.rows / 2) * rowHeight);
    spaceOut(
      wanted,
      layer.map((node) => this.sizes.get(node)),
      room,
    ).forEach((y, i) => this.ys.set(layer[i], MARGIN + y));
    // A name stands above its line, so between unnamed neighbours the line moves down in its row.
    const lowered = named.length < ranked.length ? named.filter((node) => node.parents.length) : [];
    for (const node of lowered) this.ys.set(node, this.y(node) + 4);
  }

  mark(node) {
    const [x, y, r] = [this.x(node), this.y(node), this.radius(node)];
    const attributes = {
      class: `mark${node.stage.stocked ? " stocked" : ""}${r < 3 ? " tiny" : ""}`,
      "data-node": node.stage.stage,
    };
    if (!node.stage.has_demand) return svg("circle", { ...attributes, cx: x, cy: y, r });
    const side = r * Math.sqrt(Math.PI);
    return svg("rect", { ...attributes, x: x - side / 2, y: y - side / 2, width: side, height: side, rx: 1 });
  }

  // Arcs fade as they crowd, those of unnamed stages most. They come in bundles, so that the browser
  // can skip what is out of view.
  paths(links) {
    const curved = this.layout.links.length <= MAX_CURVES;
    const started = new Set();
    const shape = ({ from, to }) => {
      const [x0, y0, x1, y1] = [this.x(from), this.y(from), this.x(to), this.y(to)].map((v) => +v.toFixed(1));
      const [bend, middle] = [x0 + this.run(), (x0 + this.run() + x1) / 2];
      const start = started.has(from) ? `M${bend} ${y0}` : `M${x0} ${y0}H${bend}`;
      started.add(from);
      return `${start}${curved ? `C${middle} ${y0} ${middle} ${y1}` : "L"} ${x1} ${y1}`;
    };
    const group = (some, strength, least) => {
      const bundle = (_, i) =>
        svg("path", {
          d: some
            .slice(i * 32, i * 32 + 32)
            .map(shape)
            .join(""),
        });
      const opacity = Math.max(least, Math.min(1, strength * Math.sqrt(this.height / (some.length || 1))));
      return svg(
        "g",
        { "stroke-opacity": opacity },
        Array.from({ length: Math.ceil(some.length / 32) }, bundle),
      );
    };
    const named = ({ from, to }) => [from, to].every((node) => !node.stage || this.hasRow(node));
    return [
      group(links.filter(named), 0.45, 0.2),
      group(
        links.filter((link) => !named(link)),
        0.16,
        curved ? 0.2 : 0.1,
      ),
    ];
  }

  // Lights the paths from the stage's suppliers and to its customers; with no stage, none.
  highlight(chosen) {
    const node = this.layout.nodes.get(chosen);
    const [before, after] = ["components", "parents"].map((direction) =>
      node ? reach(chosen, direction) : new Set(),
    );
    const onPath = (stage) => before.has(stage) || after.has(stage);
    const links = this.layout.links.filter(
      (link) => after.has(link.source) || link.targets.some((stage) => before.has(stage)),
    );
    const ring =
      node && svg("circle", { class: "ring", cx: this.x(node), cy: this.y(node), r: this.radius(node) + 4 });
    setChildren(this.lit, this.paths(links), ring);
    this.element.classList.toggle("chosen", Boolean(node));
    for (const [stage, mark] of this.marks) mark.classList.toggle("on-path", onPath(stage));
    setChildren(
      this.labels,
      this.toName(node).map((other) => this.label(other, onPath(other.stage), other === node)),
    );
  }

  // The chosen stage always has its name. Between narrow columns only a few more find room.
  toName(chosen) {
    const [across, down] = [this.narrow ? 10 * CHARACTER_WIDTH : 1, ROW - 1];
    const apart = (a, b) =>
      Math.abs(this.x(a) - this.x(b)) >= across || Math.abs(this.y(a) - this.y(b)) >= down;
    const first = chosen ? [chosen] : [];
    const nodes = [...this.layout.nodes.values()].filter(
      (node) => this.hasRow(node) && first.every((one) => apart(one, node)),
    );
    if (!this.narrow) return [...nodes, ...first];
    const costly = nodes.filter((node) => node.stage.stocked).sort((a, b) => byCost(a.stage, b.stage));
    return costly
      .slice(0, 12)
      .reduce((kept, node) => (kept.every((one) => apart(one, node)) ? [...kept, node] : kept), first);
  }

  label(node, onPath, chosen) {
    const x = this.x(node) + this.radius(node) + (chosen ? 8 : 4);
    const end = Math.min(
      this.width,
      this.narrow ? x + 10 * CHARACTER_WIDTH : this.x(node) + this.columnWidth - 8,
    );
    const room = Math.max(3, Math.floor((end - x) / CHARACTER_WIDTH));
    const kinds = [node.stage.stocked && "stocked", onPath && "on-path"].filter(Boolean).join(" ");
    const y = this.y(node) + (node.parents.length ? -3.5 : 4);
    return svg(
      "text",
      { x, y, class: kinds, "data-node": node.stage.stage },
      shortTitle(node.stage, room, this.narrow),
    );
  }

  namesAll() {
    return !this.narrow && [...this.layout.nodes.values()].every(this.hasRow);
  }

  // A small mark is hard to hit, so anything near it counts.
  nearest(x, y) {
    let [best, least] = [null, 14];
    for (const node of this.layout.nodes.values()) {
      const distance = Math.hypot(this.x(node) - x, this.y(node) - y);
      if (distance < least) [best, least] = [node.stage, distance];
    }
    return best;
  }
}

function shortTitle(stage, room, idOnly) {
  const [id, title] = [[...stage.stage], [...stageTitle(stage)]];
  if (id.length > room) return `…${id.slice(1 - room).join("")}`; // identifiers tend to differ at their ends
  if (idOnly || room < id.length + 9) return stage.stage;
  return title.length > room ? `${title.slice(0, room - 1).join("")}…` : title.join("");
}
