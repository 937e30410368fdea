import { ApiError, call, messageOf } from "../api.js";
import { h, redraw } from "../dom.js";
import { bytes, duration } from "../format.js";
import { confirmThen } from "./dialog.js";
import { card, empty, field, meter, submitted, table } from "./widgets.js";

/** The entry looked up, or a message in its place. @type {NameDescription | string} */
let found = "Looking a name up does not count as a get, and loads nothing.";
/** @type {NameHeat[] | string | null} */
let hottest = null;

/** @param {string} name */
async function lookUp(name) {
  found = await call("GET", `v1/names?name=${encodeURIComponent(name)}`).catch((error) =>
    error instanceof ApiError && error.status === 404 ? `This site holds nothing named ${name}.` : messageOf(error));
  redraw();
}

async function listHottest() {
  hottest = await call("GET", "v1/names/hottest?count=10").catch(messageOf);
  redraw();
}

/** The list takes a pass over every entry, so it is read once and then on request. */
export const refreshNames = async () => hottest ?? listHottest();

/** @param {"name" | "prefix"} kind @param {string} text */
function purge(kind, text) {
  const effect = kind === "name"
    ? "The entry is removed here and at every linked site."
    : "Every name that starts with this is removed, here and at every linked site.";
  confirmThen(`Purge ${kind}`, text, effect, async () => {
    await call("DELETE", `v1/content?${kind}=${encodeURIComponent(text)}`);
    await Promise.all([listHottest(), typeof found === "string" || lookUp(found.name)]);
    return `Purged ${text}${kind === "prefix" ? " and all that starts with it" : ""}.`;
  });
}

/** @param {NameDescription} entry */
const details = (entry) => [
  h("dl.facts", {}, [
    ["Name", h("code", {}, entry.name)],
    ["App", entry.app],
    ["Value", `${bytes(entry.length)}${entry.contentType ? `, ${entry.contentType}` : ""}`],
    ["Age", `${duration(entry.ageSeconds)}, ${entry.fromOrigin ? "loaded from the origin" : "written by a client"}`],
    ["Expires", entry.ttlSeconds === null ? "never" : `in ${duration(entry.ttlSeconds)}`],
  ].map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)])),
  entry.text === null ? h("p.note", {}, "The value is binary or too long to show.") : h("pre", { tabindex: 0 }, entry.text),
];

const nameBox = () =>
  h("input", { name: "text", required: true, autocomplete: "off", spellcheck: "false", placeholder: "sensors/lab2/temperature" });

const refreshButton = () => h("button", { onclick: listHottest }, "Refresh");

export const nameCards = () => [
  card({ title: "Look up or purge", half: true },
    h("form.inline", { onsubmit: submitted(({ text, kind }) => (kind === "name" || kind === "prefix" ? purge(kind, text) : lookUp(text))) },
      field("Name or prefix", nameBox()),
      h("button.primary", {}, "Look up"),
      h("button", { name: "kind", value: "name" }, "Purge name"),
      h("button", { name: "kind", value: "prefix" }, "Purge prefix")),
    h("div", { "aria-live": "polite" }, typeof found === "string" ? empty(found) : details(found))),
  card({ title: "Hottest names", note: "By the recent use that the policy has seen", half: true, actions: refreshButton() },
    !Array.isArray(hottest) ? empty(hottest ?? "Reading the entries.")
    : hottest.length === 0 ? empty("The site holds no entries yet.")
    : table(hottest, [
      ["Name", ({ name }) => h("button.link", { onclick: () => lookUp(name) }, name), "name"],
      ["App", ({ app }) => app, "minor"],
      ["Size", ({ length }) => bytes(length), "number"],
      ["Heat", ({ heat }) => meter(heat, heat.toFixed(2))],
    ], ({ name }) => ({ key: name }))),
];
