// The page's tables, unpacked from the form that packing.py gives them. A column is built when it is first read.

let data; // what else the page was given; views.js reads it
const ARRAY_TYPES = { float32: Float32Array, float64: Float64Array, int32: Int32Array };

class Frame {
  // `makers` has a function for each column's values.
  constructor(length, makers) {
    Object.assign(this, { length, makers, columns: new Map(), indexes: new Map(), blank: {} });
    const frame = this;
    for (const key of Object.keys(makers))
      Object.defineProperty(this.blank, key, {
        get() {
          return frame.column(key)[this.at];
        },
      });
  }

  static of(rows) {
    const column = (key) => [key, () => rows.map((row) => row[key] ?? null)];
    return new Frame(rows.length, Object.fromEntries([...new Set(rows.flatMap(Object.keys))].map(column)));
  }

  column(key) {
    if (!this.columns.has(key)) this.columns.set(key, this.makers[key]?.() ?? Array(this.length).fill(null));
    return this.columns.get(key);
  }

  row = (at) => Object.assign(Object.create(this.blank), { at });
  rows = () => Array.from({ length: this.length }, (_, at) => this.row(at));

  where(key, value) {
    const values = this.column(key);
    const found = [];
    for (let at = values.indexOf(value); at >= 0; at = values.indexOf(value, at + 1))
      found.push(this.row(at));
    return found;
  }
}

async function unpack(text) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let i = 0; i < packed.length; i++) packed[i] = letters.charCodeAt(i);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let start = 4 + new DataView(bytes.buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(bytes.subarray(4, start)));

  const maker = ([key, { arrays, texts }]) => {
    const readers = arrays.map(([type, count]) => {
      const planes = bytes.subarray(start, (start += count * ARRAY_TYPES[type].BYTES_PER_ELEMENT));
      return () => interleave(planes, ARRAY_TYPES[type], count);
    });
    return [
      key,
      () =>
        valuesOf(
          readers.map((read) => read()),
          texts,
        ),
    ];
  };
  return new Frame(header.rows, Object.fromEntries(Object.entries(header.columns).map(maker)));
}

function interleave(planes, Type, count) {
  const size = Type.BYTES_PER_ELEMENT;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++)
    for (let i = 0; i < count; i++) bytes[i * size + plane] = planes[plane * count + i];
  return new Type(bytes.buffer);
}

// A cell of a column of lists is a view on their numbers.
function valuesOf([first, listed], texts) {
  const values = new Array(first.length);
  for (let i = 0, end = 0; i < first.length; i++) {
    if (listed) values[i] = listed.subarray(end, (end += first[i]));
    else if (texts) values[i] = first[i] < 0 ? null : texts[first[i]];
    else values[i] = Number.isNaN(first[i]) ? null : first[i];
  }
  return Object.assign(values, { isShort: first instanceof Float32Array });
}

const frames = new Map();

// One that the page lacks has no rows.
function frameOf(name) {
  const element = byId(`frame-${name}`);
  if (!frames.has(name)) frames.set(name, element ? unpack(element.textContent) : new Frame(0, {}));
  return frames.get(name);
}

const rowsOf = async (name, stage) => (await frameOf(name)).where("stage", stage);
