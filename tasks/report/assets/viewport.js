// The scrolling window on a drawing. Zooming spreads rows and columns; marks and names keep their size.

const READABLE_ROW = 15;
const READABLE_COLUMN = 150;
const ZOOM_STEP = 1.6;

class Viewport {
  constructor(element, choose) {
    Object.assign(this, { element, choose, layout: null, drawing: null, chosen: null, zoom: 1 });
    let drag = null;
    fill(element, {
      pointerdown: (event) => (drag = { x: event.clientX, y: event.clientY, moved: false }),
      pointermove: (event) => {
        if (!drag || event.buttons !== 1 || event.pointerType !== "mouse") return this.hover(event);
        const [dx, dy] = [drag.x - event.clientX, drag.y - event.clientY];
        if (!drag.moved && Math.hypot(dx, dy) < 4) return;
        element.scrollBy(dx, dy);
        drag = { x: event.clientX, y: event.clientY, moved: true };
      },
      click: (event) => drag?.moved || choose(this.stageAt(event)),
      keydown: (event) => this.key(event),
    }, []);
    element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  // Starts with names readable, unless that would leave most of the drawing out of view.
  show(layout) {
    this.layout = layout;
    const { rows, columns } = this.zoomToRead();
    this.zoom = Math.max(1, rows < 1.5 ? rows : 1);
    this.draw();
    this.element.scrollTo(0, 0);
  }

  zoomToRead() {
    return {
      rows: (this.layout.rows * READABLE_ROW + 2 * MARGIN) / this.element.clientHeight,
      columns: (this.layout.layers.length * READABLE_COLUMN) / this.element.clientWidth,
    };
  }

  draw() {
    const { rows, columns } = this.zoomToRead();
    const size = (fitted, readable) => Math.floor(fitted * Math.max(1, Math.min(this.zoom, 2 * readable)));
    const width = size(this.element.clientWidth, this.zoom > 2 * rows ? columns : columns / 2);
    this.drawing = new Drawing(this.layout, width, size(this.element.clientHeight, rows));
    this.drawing.highlight(this.chosen);
    setChildren(this.element, this.drawing.element);
  }

  // The point (x, y) of the window stays where it is.
  zoomBy(factor, x = this.element.clientWidth / 2, y = this.element.clientHeight / 2) {
    const { rows, columns } = this.zoomToRead();
    const [across, down] = [(this.element.scrollLeft + x) / this.drawing.width, (this.element.scrollTop + y) / this.drawing.height];
    this.zoom = Math.max(1, Math.min(this.zoom * factor, 2.01 * Math.max(rows, columns)));
    this.draw();
    this.element.scrollTo(across * this.drawing.width - x, down * this.drawing.height - y);
  }

  highlight(stage) {
    this.chosen = stage;
    this.drawing.highlight(stage);
    const node = this.layout.nodes.get(stage);
    if (!node) return;
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.element;
    const inView = (at, start, size) => (at > start + 10 && at < start + size - 10 ? start : at - size / 2);
    this.element.scrollTo(inView(this.drawing.x(node), scrollLeft, clientWidth), inView(this.drawing.y(node), scrollTop, clientHeight));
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
    this.element.title = stage ? `${stageTitle(stage)}\nHolding cost a year: ${number(stage.holding_cost)}` : "";
  }

  // A plain wheel scrolls. With Ctrl, which a touchpad's pinch also sends, it zooms.
  wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const box = this.element.getBoundingClientRect();
    this.zoomBy(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 120), event.clientX - box.left, event.clientY - box.top);
  }

  key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "+" || event.key === "=") this.zoomBy(ZOOM_STEP);
    else if (event.key === "-") this.zoomBy(1 / ZOOM_STEP);
    else if (event.key === "Escape") this.choose(null);
    else if (event.key.startsWith("Arrow")) this.choose(this.neighbour(event.key));
    else return;
    event.preventDefault();
  }

  neighbour(key) {
    const node = this.layout.nodes.get(this.chosen);
    if (!node) return costliestFirst.find((stage) => this.layout.nodes.has(stage));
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
