// Places stages in layers from suppliers to customers, with few crossings.
// A node has a layer and a y in rows. An arc that skips layers runs through stageless nodes,
// which all arcs of one component share.

const LANE_HEIGHT = 0.35;
const MAX_LANE_NODES = 30000;
const LAYOUT_WORK = 250000; // nodes and links visited while crossings are reduced

function layOut(shown) {
  const nodes = new Map([...shown].map((stage) => [stage, { stage, layer: 0, y: 0, left: [], right: [] }]));
  const within = (stage, direction) => stage[direction].map((arc) => nodes.get(arc.stage)).filter(Boolean);
  for (const node of nodes.values()) {
    node.components = within(node.stage, "components");
    node.parents = within(node.stage, "parents");
  }
  const depth = assignLayers([...nodes.values()]);
  const links = linkLayers([...nodes.values()]);
  const layers = firstOrder([...nodes.values()], depth);
  const sweeps = Math.max(2, Math.min(12, Math.floor(LAYOUT_WORK / (2 * (nodes.size + links.length)))));
  reduceCrossings(layers, sweeps);
  return { nodes, layers, links, rows: placeRows(layers) };
}

// Every stage as late as it can be, unless an earlier layer shortens more arcs than it lengthens.
function assignLayers(nodes) {
  const waiting = new Map(nodes.map((node) => [node, node.parents.length]));
  const order = nodes.filter((node) => !node.parents.length);
  for (const node of order) {
    for (const component of node.components) {
      component.layer = Math.min(component.layer, node.layer - 1);
      waiting.set(component, waiting.get(component) - 1);
      if (!waiting.get(component)) order.push(component);
    }
  }
  const depth = 1 - nodes.reduce((least, node) => Math.min(least, node.layer), 0);
  for (const node of order.reverse()) {
    node.layer += depth - 1;
    if (node.components.length > node.parents.length) {
      node.layer = 1 + node.components.reduce((most, other) => Math.max(most, other.layer), 0);
    }
  }
  return depth;
}

// Links join neighbouring layers. Each knows its `source` stage and the `targets` that it leads to.
function linkLayers(nodes) {
  const links = [];
  const join = (from, to, source) => {
    from.right.push(to);
    to.left.push(from);
    links.push({ from, to, source: source.stage, targets: [] });
    return links.at(-1);
  };
  let laneNodes = 0;
  for (const node of nodes) {
    const lane = [];
    let end = node;
    for (const parent of [...node.parents].sort((a, b) => a.layer - b.layer)) {
      while (end.layer < parent.layer - 1 && laneNodes++ < MAX_LANE_NODES) {
        lane.push(join(end, { stage: null, layer: end.layer + 1, y: 0, left: [], right: [] }, node));
        end = lane.at(-1).to;
      }
      for (const link of [...lane, join(end, parent, node)]) link.targets.push(parent.stage);
    }
  }
  return links;
}

// Depth first from the customers, which leaves a tree without any crossing.
function firstOrder(nodes, depth) {
  const layers = Array.from({ length: depth }, () => []);
  const seen = new Set();
  const stack = nodes.filter((node) => !node.parents.length).reverse();
  while (stack.length) {
    const node = stack.pop();
    if (seen.has(node)) continue;
    seen.add(node);
    layers[node.layer].push(node);
    for (let i = node.left.length - 1; i >= 0; i--) stack.push(node.left[i]);
  }
  return layers;
}

const meanY = (nodes, fallback) =>
  nodes.length ? nodes.reduce((sum, n) => sum + n.y, 0) / nodes.length : fallback;
const spreadEvenly = (layer) => layer.forEach((node, i) => (node.y = (i + 0.5) / layer.length));

// Sorts each layer by its neighbours' mean position, back and forth, and keeps the best order met.
function reduceCrossings(layers, sweeps) {
  let best = { crossings: Infinity };
  layers.forEach(spreadEvenly);
  for (let sweep = 0; ; sweep++) {
    const crossings = layers.reduce((sum, layer) => sum + countCrossings(layer), 0);
    if (crossings < best.crossings) best = { crossings, layers: layers.map((layer) => [...layer]) };
    if (sweep === 2 * sweeps || !crossings) break;
    const side = sweep % 2 ? "right" : "left";
    for (const layer of side === "left" ? layers : [...layers].reverse()) {
      // Nodes with no neighbour on that side keep their places.
      const moving = layer.filter((node) => node[side].length);
      for (const node of moving) node.wanted = meanY(node[side]);
      moving.sort((a, b) => b.wanted - a.wanted || b.y - a.y);
      layer.forEach((node, i) => node[side].length && (layer[i] = moving.pop()));
      spreadEvenly(layer);
    }
  }
  best.layers.forEach((layer, i) => (layers[i] = layer));
}

// Two links cross where their ends are in opposite orders: the inversions that a merge sort meets.
function countCrossings(layer) {
  let crossings = 0;
  const sorted = (ends) => {
    if (ends.length < 2) return ends;
    const [a, b] = [sorted(ends.slice(0, ends.length >> 1)), sorted(ends.slice(ends.length >> 1))];
    let [i, j] = [0, 0];
    return ends.map(() => {
      if (j === b.length || (i < a.length && a[i] <= b[j])) return a[i++];
      crossings += a.length - i;
      return b[j++];
    });
  };
  sorted(layer.flatMap((node) => node.right.map((other) => other.y).sort((a, b) => a - b)));
  return crossings;
}

// Moves nodes towards their neighbours, outwards from the tallest layer. Returns the height in rows.
function placeRows(layers) {
  const sizeOf = (node) => (node.stage ? 1 : LANE_HEIGHT);
  const heights = layers.map((layer) => layer.reduce((sum, node) => sum + sizeOf(node), 0));
  const rows = heights.reduce((most, height) => Math.max(most, height), 1);
  const place = (layer, wanted) =>
    spaceOut(wanted, layer.map(sizeOf), rows).forEach((y, i) => (layer[i].y = y));
  const settle = (layer, side, other) =>
    place(
      layer,
      layer.map((node) => meanY(node[side], meanY(node[other], node.y))),
    );
  for (const layer of layers)
    place(
      layer,
      layer.map((_, i) => ((i + 0.5) * rows) / layer.length),
    );
  const tallest = heights.indexOf(rows);
  for (let sweep = 0; sweep < 4; sweep++) {
    for (const layer of layers.slice(tallest + 1)) settle(layer, "left", "right");
    for (const layer of layers.slice(0, tallest).reverse()) settle(layer, "right", "left");
  }
  return rows;
}

// The centres between 0 and `room` that are nearest to those wanted, in the same order and without
// overlaps: neighbours that collide move on as one block.
function spaceOut(wanted, sizes, room) {
  let total = 0;
  const packed = sizes.map((size) => (total += size) - size / 2);
  const blocks = [];
  wanted.forEach((centre, i) => {
    const block = { shift: centre - packed[i], count: 1 };
    while (blocks.length && blocks.at(-1).shift > block.shift) {
      const above = blocks.pop();
      block.shift = (above.shift * above.count + block.shift * block.count) / (above.count + block.count);
      block.count += above.count;
    }
    blocks.push(block);
  });
  const shifts = blocks.flatMap((block) =>
    Array(block.count).fill(Math.max(0, Math.min(block.shift, room - total))),
  );
  return packed.map((centre, i) => centre + shifts[i]);
}
