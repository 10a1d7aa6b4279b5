// Draws a layout at a given size. Names appear where there is room, those of costly stages first.

const LABEL_HEIGHT = 13;
const CHARACTER_WIDTH = 6.3;
const MAX_CURVES = 4000; // beyond this, straight lines keep scrolling smooth
const MARGIN = 22;

class Drawing {
  constructor(layout, width, height) {
    Object.assign(this, { layout, width, height });
    this.columnWidth = (width - 2 * MARGIN) / Math.max(layout.layers.length - 0.3, 1);
    this.rowHeight = Math.min((height - 2 * MARGIN) / layout.rows, 44);
    this.top = (height - this.rowHeight * (layout.rows + 1)) / 2;
    this.labelWidth = this.columnWidth < 56 ? 0 : this.columnWidth * 0.66;
    // An arc first runs straight, as the line that its stage's name stands on.
    this.run = this.rowHeight >= LABEL_HEIGHT / 2 ? Math.min(this.labelWidth * 0.8, 130) : 0;
    this.mostCost = [...layout.nodes.keys()].reduce((most, stage) => Math.max(most, stage.holding_cost), 0) || 1;
    this.lit = svg("g", { class: "lit" });
    this.labels = svg("g", { class: "labels" });
    const bigFirst = [...layout.nodes.values()].sort((a, b) => a.stage.stocked - b.stage.stocked || byCost(a.stage, b.stage));
    this.marks = new Map(bigFirst.map((node) => [node.stage, this.mark(node)]));
    const arcOpacity = Math.max(0.12, Math.min(1, Math.sqrt((height * 0.4) / (layout.links.length || 1))));
    this.element = svg(
      "svg",
      { width, height, viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" },
      svg("g", { class: "arcs", "stroke-opacity": arcOpacity }, this.paths(layout.links)),
      this.lit,
      svg("g", {}, [...this.marks.values()]),
      this.labels,
    );
  }

  x = (node) => MARGIN + node.layer * this.columnWidth;
  y = (node) => this.top + node.y * this.rowHeight;

  radius(stage) {
    const least = Math.max(1.2, Math.min(3.5, this.rowHeight * 0.4));
    const most = Math.max(6, Math.min(13, this.columnWidth / 2.5));
    return stage.stocked ? Math.max(least + 0.8, most * Math.sqrt(stage.holding_cost / this.mostCost)) : least;
  }

  mark(node) {
    const [x, y, r] = [this.x(node), this.y(node), this.radius(node.stage)];
    const attributes = { class: node.stage.stocked ? "mark stocked" : "mark", "data-node": node.stage.stage };
    if (!node.stage.demand) return svg("circle", { ...attributes, cx: x, cy: y, r });
    const side = r * Math.sqrt(Math.PI);
    return svg("rect", { ...attributes, x: x - side / 2, y: y - side / 2, width: side, height: side, rx: 1 });
  }

  // In bundles, so that the browser can skip those that are out of view.
  paths(links) {
    const curved = this.layout.links.length <= MAX_CURVES;
    const shapes = links.map(({ from, to }) => {
      const [x0, y0, x1, y1] = [this.x(from), this.y(from), this.x(to), this.y(to)].map((v) => +v.toFixed(1));
      const [bend, middle] = [x0 + this.run, (x0 + this.run + x1) / 2];
      return `M${x0} ${y0}H${bend}${curved ? `C${middle} ${y0} ${middle} ${y1}` : "L"} ${x1} ${y1}`;
    });
    const bundle = (_, i) => svg("path", { d: shapes.slice(i * 32, i * 32 + 32).join("") });
    return Array.from({ length: Math.ceil(shapes.length / 32) }, bundle);
  }

  // Lights the paths from the stage's suppliers and to its customers; with no stage, none.
  highlight(chosen) {
    const node = this.layout.nodes.get(chosen);
    const [before, after] = ["components", "parents"].map((direction) => (node ? reach(chosen, direction) : new Set()));
    const onPath = (stage) => before.has(stage) || after.has(stage);
    const links = this.layout.links.filter((link) => after.has(link.source) || link.targets.some((stage) => before.has(stage)));
    const ring = node && svg("circle", { class: "ring", cx: this.x(node), cy: this.y(node), r: this.radius(chosen) + 4 });
    this.lit.setAttribute("stroke-opacity", Math.max(0.15, Math.min(1, Math.sqrt(120 / (links.length || 1)))));
    setChildren(this.lit, this.paths(links), ring);
    this.element.classList.toggle("chosen", Boolean(node));
    for (const [stage, mark] of this.marks) mark.classList.toggle("on-path", onPath(stage));
    const weight = (stage) => 4 * (stage === chosen) + 2 * onPath(stage) + stage.stocked;
    const order = (a, b) => weight(b.stage) - weight(a.stage) || byCost(a.stage, b.stage);
    const roomy = this.labelWidth ? this.layout.layers.flatMap((layer) => this.withRoom(layer, order, weight)) : [];
    setChildren(this.labels, roomy.map((other) => this.label(other, onPath(other.stage))));
  }

  // In a crowded layer a name could be taken for a neighbour's, so few stages get one.
  withRoom(layer, order, weight) {
    const nodes = layer.filter((node) => node.stage);
    if (this.rowHeight >= LABEL_HEIGHT) return nodes;
    const gapTo = (node, other) => (other ? Math.abs(node.y - other.y) * this.rowHeight : Infinity);
    const alone = (node, i) => Math.min(gapTo(node, nodes[i - 1]), gapTo(node, nodes[i + 1])) >= LABEL_HEIGHT;
    const stands = (node, i) => alone(node, i) || weight(node.stage) >= 4 || this.radius(node.stage) >= 6;
    const kept = [];
    for (const node of nodes.filter(stands).sort(order)) {
      if (kept.every((other) => gapTo(node, other) >= LABEL_HEIGHT)) kept.push(node);
    }
    return kept;
  }

  label(node, onPath) {
    const start = this.radius(node.stage) + 4;
    const room = Math.floor((this.labelWidth + 12 - start) / CHARACTER_WIDTH);
    const [id, title] = [[...node.stage.stage], [...stageTitle(node.stage)]];
    // Identifiers tend to differ at their ends.
    const text =
      title.length <= room ? title : id.length > room ? ["…", ...id.slice(1 - room)]
      : id.length + 7 > room ? id : [...title.slice(0, room - 1), "…"];
    const kinds = [node.stage.stocked && "stocked", onPath && "on-path"].filter(Boolean).join(" ");
    const y = this.y(node) + (node.parents.length && this.run ? -3 : 4);
    return svg("text", { x: this.x(node) + start, y, class: kinds, "data-node": node.stage.stage }, text.join(""));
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
