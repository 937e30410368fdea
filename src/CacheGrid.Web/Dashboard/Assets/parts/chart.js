import { h, redraw } from "../dom.js";
import { empty } from "./widgets.js";

/**
 * @typedef {{ label: string, values: (number | null)[], colour: number, dashed?: boolean }} Series
 * @typedef {{ name: string, xs: number[], series: Series[], x: (value: number) => string, y: (value: number) => string,
 *   top?: number, stacked?: boolean, marks?: number[], rest?: number, whenEmpty: string }} Chart
 * `marks` are values of x to draw a line at. The legend shows the point under the pointer, or else point `rest`, or else the last.
 */

/** @type {{ name: string, index: number } | null} */
let pointed = null;

/** Lines, or stacked areas. The plot is stretched to its box, and the labels are HTML so that they are not. @param {Chart} spec */
export function chart(spec) {
  const { name, xs, series, stacked } = spec;
  const all = series.flatMap((one) => one.values).filter((value) => value !== null);
  if (xs.length < 2 || all.length === 0) {
    return empty(spec.whenEmpty);
  }

  const low = Math.min(0, ...all);
  const high = spec.top ?? low + roundUp(Math.max(...all) - low);
  const [first, last] = [xs[0], xs[xs.length - 1]];
  const across = (/** @type {number} */ x) => ((x - first) / (last - first)) * 100;
  const down = (/** @type {number} */ value) => ((high - value) / (high - low)) * 100;
  /** @param {number} value @param {number} index */
  const point = (value, index) => `${across(xs[index]).toFixed(2)},${down(value).toFixed(2)}`;
  /** @param {number} x @param {string} kind */
  const upright = (x, kind) => h("line", { class: kind, x1: across(x), x2: across(x), y1: 0, y2: 100 });
  const isPointed = pointed?.name === name;
  const shown = Math.min(xs.length - 1, (isPointed ? pointed?.index : spec.rest) ?? Infinity);

  let floor = xs.map(() => 0);
  const area = (/** @type {Series} */ { values, colour }) => {
    const below = floor.map(point).reverse();
    floor = floor.map((base, index) => base + (values[index] ?? 0));
    return h("path.area", { class: `c${colour}`, d: `M${[...floor.map(point), ...below].join("L")}Z` });
  };
  /** A missing value leaves a gap in the line. @param {number | null} value @param {number} index @param {Series["values"]} values */
  const segment = (value, index, values) => {
    const followsGap = (values[index - 1] ?? null) === null;
    return value === null ? "" : `${followsGap ? `M${point(value, index)}` : ""}L${point(value, index)}`;
  };
  const styleOf = (/** @type {Series} */ { colour, dashed }) => `c${colour}${dashed ? " dashed" : ""}`;
  const line = (/** @type {Series} */ one) => h("path.line", { class: styleOf(one), d: one.values.map(segment).join("") });
  const legend = (/** @type {Series} */ one) => {
    const value = one.values[shown];
    return h("span", {}, h("i", { class: styleOf(one) }), one.label, h("b", {}, value === null ? "–" : spec.y(value)));
  };

  /** @param {number | null} index */
  const pointAt = (index) => {
    pointed = index === null ? null : { name, index: Math.max(0, index) };
    redraw();
  };
  const follow = (/** @type {Event} */ event) => {
    const box = /** @type {Element} */ (event.currentTarget).getBoundingClientRect();
    const distances = xs.map((x) => Math.abs(across(x) - ((/** @type {PointerEvent} */ (event).clientX - box.left) / box.width) * 100));
    pointAt(distances.indexOf(Math.min(...distances)));
  };
  const step = (/** @type {Event} */ event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[/** @type {KeyboardEvent} */ (event).key];
    if (by) {
      pointAt(shown + by);
    }
  };

  return h("figure.chart", {},
    h("div.y", { "aria-hidden": "true" }, [high, (high + low) / 2, low].map((value) => h("span", {}, spec.y(value)))),
    h("svg", {
      viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", tabindex: 0,
      "aria-label": `${name}. The arrow keys move through the values.`,
      onpointermove: follow, onpointerleave: () => pointAt(null), onkeydown: step,
    },
    [0, 50, 100].map((y) => h("line.rule", { x1: 0, x2: 100, y1: y, y2: y })),
    series.map(stacked ? area : line),
    h("g", {}, spec.marks?.map((x) => upright(x, "mark"))),
    isPointed && upright(xs[shown], "cursor")),
    h("div.x", { "aria-hidden": "true" }, [first, (first + last) / 2, last].map((value) => h("span", {}, spec.x(value)))),
    h("figcaption", {}, h("span.note", {}, spec.x(xs[shown])), series.map(legend)));
}

/** The next of 2, 4, 6, 8, 10, 20 and so on, so that the middle label is round too. @param {number} span */
function roundUp(span) {
  const step = span > 0 ? 2 * 10 ** Math.floor(Math.log10(span)) : 2;
  return Math.max(1, Math.ceil(span / step)) * step;
}
