// The scrolling window on a drawing. Zooming spreads rows and columns; marks and names keep their size.

const ROOMY_COLUMN = 240;
const ZOOM_STEP = 1.6;

class Viewport {
  constructor(element, choose, zoomed) {
    Object.assign(this, { element, choose, zoomed, layout: null, drawing: null, chosen: null, zoom: 1 });
    let drag = null;
    element.addEventListener(
      "pointerdown",
      (event) => (drag = { x: event.clientX, y: event.clientY, moved: false }),
    );
    element.addEventListener("pointermove", (event) => {
      if (!drag || event.buttons !== 1 || event.pointerType !== "mouse") return this.hover(event);
      const [dx, dy] = [drag.x - event.clientX, drag.y - event.clientY];
      if (!drag.moved && Math.hypot(dx, dy) < 4) return;
      element.scrollBy(dx, dy);
      drag = { x: event.clientX, y: event.clientY, moved: true };
    });
    element.addEventListener("click", (event) => drag?.moved || choose(this.stageAt(event)));
    element.addEventListener("keydown", (event) => this.key(event));
    element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  show(layout) {
    this.layout = layout;
    this.zoom = 1;
    this.draw();
  }

  // Each direction stops growing once it is roomy.
  limits() {
    const { offsetWidth, offsetHeight } = this.element;
    return {
      across: Math.max(1, (this.layout.layers.length * ROOMY_COLUMN) / offsetWidth),
      down: Math.max(1, (this.layout.rows * 1.5 * ROW + 2 * MARGIN) / offsetHeight),
    };
  }

  draw() {
    const { across, down } = this.limits();
    const [wide, tall] = [Math.min(this.zoom, across), Math.min(this.zoom, down)];
    // Set before measuring, since a scroll bar takes room.
    this.element.style.overflow = `${wide > 1 ? "scroll" : "hidden"} ${tall > 1 ? "scroll" : "hidden"}`;
    this.drawing = new Drawing(
      this.layout,
      Math.floor(this.element.clientWidth * wide),
      Math.floor(this.element.clientHeight * tall),
    );
    this.drawing.highlight(this.chosen);
    setChildren(this.element, this.drawing.element);
    this.zoomed({
      least: this.zoom === 1,
      most: this.zoom >= Math.max(across, down),
      named: this.drawing.namesAll(),
    });
  }

  // The point (x, y) of the window stays where it is.
  zoomBy(factor, x = this.element.clientWidth / 2, y = this.element.clientHeight / 2) {
    const { across, down } = this.limits();
    const [left, top] = [
      (this.element.scrollLeft + x) / this.drawing.width,
      (this.element.scrollTop + y) / this.drawing.height,
    ];
    this.zoom = Math.max(1, Math.min(this.zoom * factor, Math.max(across, down)));
    this.draw();
    this.element.scrollTo(left * this.drawing.width - x, top * this.drawing.height - y);
  }

  highlight(stage) {
    this.chosen = stage;
    this.drawing.highlight(stage);
    const node = this.layout.nodes.get(stage);
    if (!node) return;
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.element;
    const inView = (at, start, size) => (at > start + 10 && at < start + size - 10 ? start : at - size / 2);
    this.element.scrollTo(
      inView(this.drawing.x(node), scrollLeft, clientWidth),
      inView(this.drawing.y(node), scrollTop, clientHeight),
    );
  }

  stageAt(event) {
    const box = this.drawing.element.getBoundingClientRect();
    const hit = stageById.get(event.target.dataset.node);
    if (hit && (event.target.tagName === "text" || hit.stocked)) return hit;
    return this.drawing.nearest(event.clientX - box.left, event.clientY - box.top);
  }

  hover(event) {
    const stage = this.stageAt(event);
    this.element.classList.toggle("pointing", Boolean(stage));
    this.element.title = stage ? stageTitle(stage) : "";
  }

  // A plain wheel scrolls. With Ctrl, which a touchpad's pinch also sends, it zooms.
  wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const box = this.element.getBoundingClientRect();
    this.zoomBy(
      Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 120),
      event.clientX - box.left,
      event.clientY - box.top,
    );
  }

  key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "+" || event.key === "=") this.zoomBy(ZOOM_STEP);
    else if (event.key === "-") this.zoomBy(1 / ZOOM_STEP);
    else if (event.key === "Enter" && this.chosen) location.hash = stageAddress(this.chosen.stage);
    else if (event.key === "Escape") this.choose(null);
    else if (event.key.startsWith("Arrow")) this.choose(this.neighbour(event.key));
    else return;
    event.preventDefault();
  }

  neighbour(key) {
    const node = this.layout.nodes.get(this.chosen);
    if (!node) return stages.find((stage) => this.layout.nodes.has(stage));
    const layer = this.layout.layers[node.layer].filter((other) => other.stage);
    const closest = (nodes) => [...nodes].sort((a, b) => Math.abs(a.y - node.y) - Math.abs(b.y - node.y))[0];
    const next = {
      ArrowUp: layer[layer.indexOf(node) - 1],
      ArrowDown: layer[layer.indexOf(node) + 1],
      ArrowLeft: closest(node.components),
      ArrowRight: closest(node.parents),
    }[key];
    return (next ?? node).stage;
  }
}
