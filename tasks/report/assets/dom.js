// Elements are only ever made here, and strings only ever become text nodes: no name can become markup.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null && value !== false) element.setAttribute(name, value);
  }
  return setChildren(element, children);
}

function setChildren(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const button = (text, click, attributes = {}) =>
  html("button", { type: "button", click, ...attributes }, text);

// Rows of [name, value]; a row that is not an array is skipped.
function facts(rows) {
  const pair = ([name, value, key]) =>
    html("div", {}, html("dt", {}, name), html("dd", { "data-figure": key ?? null }, value));
  return html("dl", { class: "facts" }, rows.filter(Array.isArray).map(pair));
}

// Calls `draw` now, and whenever the element gets another width.
function onWidth(element, draw) {
  let width = element.clientWidth;
  new ResizeObserver(() => {
    if (element.clientWidth === width || element.clientWidth === 0) return;
    width = element.clientWidth;
    requestAnimationFrame(draw);
  }).observe(element);
  draw();
}
