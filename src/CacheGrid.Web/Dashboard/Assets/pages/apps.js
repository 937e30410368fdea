import { call } from "../api.js";
import { h } from "../dom.js";
import { bytes, clock, count, duration, percent, sum, trafficOf } from "../format.js";
import { refreshHistory, samplesOf } from "../history.js";
import { editApp } from "../parts/app-form.js";
import { chart } from "../parts/chart.js";
import { confirmThen } from "../parts/dialog.js";
import { card, meter, state, table, tiles } from "../parts/widgets.js";

/** A hit ratio this near its target counts as meeting it. */
const tolerance = 0.02;

/** Hit ratios are drawn over this many samples, since one holds few gets at a quiet site. */
const smoothing = 3;

/** @type {TrainingStatus["nodes"]} */
let measured = [];

/** @param {AppStatus} app @param {number | null} hitRatio */
function targetState({ targetHitRatio: target, targetReachable }, hitRatio) {
  return target === null ? "none"
    : targetReachable === false ? state(`${percent(target)} out of reach`, "bad")
    : hitRatio === null ? percent(target)
    : hitRatio >= target - tolerance ? state(`${percent(target)} met`, "good")
    : state(`${percent(target)} not met`, "warn");
}

/** @param {AppSample[]} samples @param {"hits" | "estimatedLruHits"} hits */
const ratios = (samples, hits) => samples.map((sample, index) => {
  const window = samples.slice(Math.max(0, index + 1 - smoothing), index + 1);
  const gets = sum(window, (one) => one.hits + one.misses);
  return gets === 0 || sample[hits] === null ? null : Math.max(0, Math.min(1, sum(window, (one) => one[hits] ?? 0) / gets));
});

/** @param {AppSample[]} samples @returns {[string, Child, Child]} */
function savings(samples) {
  const shadowed = samples.filter((sample) => sample.estimatedLruHits !== null);
  const saved = sum(shadowed, (sample) => sample.hits - (sample.estimatedLruHits ?? 0));
  const lruMisses = sum(shadowed, (sample) => sample.misses) + saved;
  return lruMisses > 0
    ? ["Misses saved against LRU", `≈ ${count(saved)}`, `${percent(saved / lruMisses)} of its misses; an estimate by shadow caches`]
    : ["Misses saved against LRU", "–", "an estimate, once dec has seen misses"];
}

/** Every node has a like share of the names, so one node's curve is scaled to the site. @param {AppStatus} app */
function curveChart(app) {
  const curve = measured.flatMap((node) => node.apps).find((one) => one.name === app.name)?.curve ?? [];
  const xs = curve.map((point) => Math.log2(Math.max(1, point.bytes * measured.length)));
  const now = Math.max(xs[0], Math.min(xs[xs.length - 1], Math.log2(app.usedBytes)));
  const distances = xs.map((x) => Math.abs(x - now));
  const nearest = distances.indexOf(Math.min(...distances));
  return chart({
    name: "Hit ratio by memory", xs, x: (x) => bytes(2 ** x), y: percent, top: 1, marks: [now], rest: nearest,
    series: [{ label: "expected hit ratio", values: curve.map((point) => point.hitRatio), colour: 0 }, ...targetLine(app, xs)],
    whenEmpty: "The curve appears once the app has had enough gets to measure.",
  });
}

/** @param {AppStatus} app @param {number[]} xs */
const targetLine = ({ targetHitRatio }, xs) =>
  (targetHitRatio === null ? [] : [{ label: "target", values: xs.map(() => targetHitRatio), colour: 1, dashed: true }]);

/** @param {AppStatus} app @param {Reading} reading */
function details(app, reading) {
  const samples = samplesOf(app.name);
  const xs = samples.map((sample) => sample.time);
  const { gets, hitRatio } = trafficOf(reading, app.name);
  const removal = "Its settings go, and its names join the app with the next longest prefix. If tokens are in use, its entries go.";
  const remove = () => confirmThen("Delete app", app.name, removal, () =>
    call("DELETE", `v1/apps/${app.name}`).then(() => `Deleted ${app.name}.`));
  const megabytes = (/** @type {"usedBytes" | "allocatedBytes"} */ size) => samples.map((sample) => sample[size] / 2 ** 20);
  return [
    h("div.subject", {},
      h("h2", {}, app.name, xs.length > 1 && h("span.note", {}, `the last ${duration((xs[xs.length - 1] - xs[0]) / 1000)}`)),
      h("div.actions", {},
        h("button", { onclick: () => editApp([], app.name) }, "Edit"),
        app.name !== "default" && h("button", { onclick: remove }, "Delete"))),
    tiles([
      ["Hit ratio", percent(hitRatio), ["target: ", targetState(app, hitRatio)]],
      ["Gets a second", count(gets), `${count(app.entries)} entries`],
      ["Memory used", bytes(app.usedBytes), `${bytes(app.allocatedBytes)} allocated`],
      savings(samples),
    ]),
    card({ title: "Hit ratio" }, chart({
      name: "Hit ratio over time", xs, x: clock, y: percent, top: 1, whenEmpty: "This app has had no gets lately.",
      series: [
        { label: "CacheGrid", values: ratios(samples, "hits"), colour: 0 },
        { label: "LRU, estimated", values: ratios(samples, "estimatedLruHits"), colour: 9 },
        ...(samples.some((sample) => sample.hits + sample.misses > 0) ? targetLine(app, xs) : []),
      ],
    })),
    card({ title: "Memory", note: "An app may use more than its allocation while others use less", half: true }, chart({
      name: "Memory over time", xs, x: clock, y: (size) => bytes(size * 2 ** 20), whenEmpty: "The first samples take a few seconds.",
      series: [
        { label: "used", values: megabytes("usedBytes"), colour: 0 },
        { label: "allocated", values: megabytes("allocatedBytes"), colour: 2, dashed: true },
      ],
    })),
    card({ title: "With more or less memory", note: "Estimated by shadow caches; the upright line is what it uses now", half: true },
      curveChart(app)),
  ];
}

async function refreshCurves() {
  /** @type {TrainingStatus} */
  const training = await call("GET", "v1/training");
  measured = training.nodes;
}

/** @param {AppStatus} app */
const memoryMeter = ({ usedBytes, allocatedBytes }) => meter(usedBytes / allocatedBytes, `${bytes(usedBytes)} of ${bytes(allocatedBytes)}`);

/** @type {Page} */
export const appsPage = {
  title: "Apps",
  refresh: (app) => Promise.all([refreshHistory(app), refreshCurves()]),
  view(reading, chosen) {
    const byName = reading.status.apps.toSorted((one, other) => one.name.localeCompare(other.name));
    const apps = byName.map((app) => ({ ...app, ...trafficOf(reading, app.name) }));
    const newApp = h("button.primary", { onclick: () => editApp(apps.map((one) => one.name)) }, "New app");
    const app = apps.find((one) => one.name === chosen);
    return [
      card({ title: "Apps", actions: newApp }, table(apps, [
        ["App", ({ name }) => h("a", { href: `#apps/${name}`, "aria-current": name === chosen && "true" }, name), "name"],
        ["Hit ratio", (one) => percent(one.hitRatio), "number"],
        ["Target", (one) => targetState(one, one.hitRatio)],
        ["Gets a second", (one) => count(one.gets), "number minor"],
        ["Used of allocated", memoryMeter, "minor"],
        ["Expert", (one) => one.expert, "minor"],
      ], ({ name }) => ({ key: name, class: name === chosen && "chosen" }))),
      app && details(app, reading),
    ];
  },
};
