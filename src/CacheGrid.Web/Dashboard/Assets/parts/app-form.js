import { call, messageOf } from "../api.js";
import { h } from "../dom.js";
import { notify, openDialog } from "./dialog.js";
import { field, select } from "./widgets.js";

const number = (/** @type {string} */ text) => (Number.isFinite(Number(text)) ? Number(text) : text);
const list = (/** @type {string} */ text) => text.split(/[\s,]+/).filter(Boolean);

/**
 * The node checks the values and names the field that is wrong.
 * @type {{ key: string, label: string, hint?: string, choices?: string[], read?: (text: string) => unknown }[]}
 */
const settings = [
  { key: "prefix", label: "Prefix", hint: "Such as sensors/" },
  { key: "targetHitRatio", label: "Target hit ratio", hint: "From 0 to 1", read: number },
  { key: "ttlSeconds", label: "Lifetime in seconds", read: number },
  { key: "origin", label: "Origin", hint: "The base URL that misses load from" },
  { key: "staleIfErrorSeconds", label: "Stale if the origin fails, seconds", read: number },
  { key: "minMemory", label: "Least memory", hint: "On each node, such as 8MB" },
  { key: "maxMemory", label: "Most memory" },
  { key: "policy", label: "Policy", hint: "dec, or one expert" },
  { key: "experts", label: "Experts for dec", hint: "Empty for the built-in pool", read: list },
  { key: "optimize", label: "Hit ratio that counts", choices: ["requests", "bytes"] },
  { key: "evict", label: "Entries that may be evicted", choices: ["all", "expiring", "none"] },
  { key: "prefetch", label: "Prefetch", choices: ["off", "context", "arima", "patterns", "all"] },
  { key: "prefetchBudget", label: "Prefetches a get", read: number },
  { key: "timeZone", label: "Time zone", hint: "Such as Europe/London" },
  { key: "scope", label: "Scope", choices: ["grid", "site"] },
  { key: "replicateTo", label: "Replicate to", hint: "Linked sites", read: list },
];

/** Opens the form for an app, or for a new one. @param {string[]} taken The apps there are. @param {string} [name] */
export async function editApp(taken, name) {
  /** @type {AppSettings | void} */
  const current = name === undefined ? {} : await call("GET", `v1/apps/${name}`).catch((error) => notify(messageOf(error), true));
  if (!current) {
    return;
  }

  /** @param {Record<string, string>} fields */
  const act = async (fields) => {
    if (name === undefined && taken.includes(fields.name)) {
      throw new Error(`There is already an app named ${fields.name}.`);
    }

    const changes = settings.map(({ key, read }) => [key, fields[key].trim() === "" ? null : (read ?? String)(fields[key])]);
    await call("PUT", `v1/apps/${encodeURIComponent(name ?? fields.name)}`, { ...current, ...Object.fromEntries(changes) });
    location.hash = `apps/${name ?? fields.name}`;
    return `Saved ${name ?? fields.name}.`;
  };
  const textBox = (/** @type {string} */ key) => h("input", { name: key, value: String(current[key] ?? ""), autocomplete: "off" });
  openDialog({ title: name === undefined ? "New app" : `Edit ${name}`, verb: "Save", act },
    h("div.fields", {},
      name === undefined && field("Name", h("input", { name: "name", required: true, autocomplete: "off" })),
      settings.map(({ key, label, hint, choices }) => field(label, choices ? select(key, choices, current[key]) : textBox(key), hint))));
}
