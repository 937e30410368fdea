import { h } from "../dom.js";

/** @param {{ title: string, note?: string, actions?: Child, half?: boolean }} head @param {Child[]} content */
export const card = ({ title, note, actions, half }, ...content) =>
  h("section.card", { class: half && "half", "aria-label": title },
    h("div.card-head", {}, h("div", {}, h("h2", {}, title), note && h("p.note", {}, note)), h("div.actions", {}, actions)),
    content);

/** @param {[label: string, value: Child, note?: Child][]} items */
export const tiles = (items) => h("dl.tiles", {}, items.map(([label, value, note]) =>
  h("div", {}, h("dt", {}, label), h("dd.value", {}, value), h("dd.note", {}, note))));

/** @param {Child[]} text */
export const empty = (...text) => h("p.empty", {}, text);

/** A word with a coloured dot; the word alone carries the meaning. @param {string} word @param {"good" | "warn" | "bad"} tone */
export const state = (word, tone) => h("span.state", { class: tone }, word);

/** @param {number} share @param {string} label */
export const meter = (share, label) =>
  h("div.meter", {}, h("span.track", {}, h("span", { style: `width:${Math.min(100, share * 100 || 0)}%` })), h("span", {}, label));

/**
 * @template T
 * @param {T[]} rows
 * @param {[heading: string, cell: (row: T) => Child, kind?: string][]} columns The kind `minor` is left out on a phone.
 * @param {(row: T) => Attributes} rowAttributes At least the `key` that identifies the row.
 */
export const table = (rows, columns, rowAttributes) =>
  h("div.scroll", {}, h("table", {},
    h("thead", {}, h("tr", {}, columns.map(([heading, , kind]) => h("th", { scope: "col", class: kind }, heading)))),
    h("tbody", {}, rows.map((row) => h("tr", rowAttributes(row), columns.map(([, cell, kind]) => h("td", { class: kind }, cell(row))))))));

/** @param {string} label @param {Element} control @param {string} [hint] */
export const field = (label, control, hint) => h("label.field", {}, h("span", {}, label), control, hint && h("small", {}, hint));

/** @param {string} name @param {string[]} choices @param {unknown} [chosen] @param {Attributes} [attributes] */
export const select = (name, choices, chosen, attributes = {}) =>
  h("select", { name, ...attributes }, choices.map((choice) => h("option", { key: choice, selected: choice === chosen }, choice)));

/** Handles a form's submission with its fields as text. @param {(fields: Record<string, string>) => unknown} use */
export const submitted = (use) => (/** @type {Event} */ event) => {
  event.preventDefault();
  const fields = new FormData(/** @type {HTMLFormElement} */ (event.target), /** @type {SubmitEvent} */ (event).submitter);
  use(Object.fromEntries([...fields].map(([name, value]) => [name, String(value)])));
};
