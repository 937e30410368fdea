import { call, messageOf } from "../api.js";
import { h, reload } from "../dom.js";
import { clock, count, percent, sum } from "../format.js";
import { refreshHistory, samplesOf } from "../history.js";
import { chart } from "../parts/chart.js";
import { notify } from "../parts/dialog.js";
import { card, empty, field, meter, select, state, table } from "../parts/widgets.js";

const colours = 9;
const roundsShown = 6;

/** @type {TrainingStatus | null} */
let training = null;

/** @param {AppStatus[]} apps @param {string} app */
function expertCard(apps, app) {
  const samples = samplesOf(app);
  const seen = [...new Set(samples.flatMap((sample) => Object.keys(sample.expertWeights)))];
  const weight = (/** @type {string} */ expert) => sum(samples, (sample) => sample.expertWeights[expert] ?? 0);
  const leading = seen.toSorted((one, other) => weight(other) - weight(one)).slice(0, colours).sort();
  const weightsOf = (/** @type {string} */ expert) => samples.map((sample) => sample.expertWeights[expert] ?? 0);
  const series = leading.map((expert, colour) => ({ label: expert, colour, values: weightsOf(expert) }));
  const remainders = samples.map((_, index) => Math.max(0, 1 - sum(series, (one) => one.values[index])));
  const others = { label: "others", colour: colours, values: remainders };
  const followed = apps.find((one) => one.name === app)?.expert;
  const switches = count(sum(samples, (sample) => sample.expertSwitches));
  const changes = samples.filter((sample, index) => index > 0 && sample.expert !== samples[index - 1].expert);
  const onchange = (/** @type {Event} */ event) => (location.hash = `learning/${/** @type {HTMLSelectElement} */ (event.target).value}`);
  return card({
    title: "Expert weights",
    note: `${app} follows ${followed}. Switches in this period: ${switches}. Upright lines mark changes.`,
    actions: field("App", select("app", apps.map((one) => one.name).sort(), app, { onchange })),
  },
  chart({
    name: "Expert weights over time", xs: samples.map((sample) => sample.time), x: clock, y: percent, top: 1, stacked: true,
    series: [...series, others], marks: changes.map((sample) => sample.time), whenEmpty: "The first samples take a few seconds.",
  }));
}

async function startRound() {
  await call("POST", "v1/training/rounds").then(
    (/** @type {{ round: number }} */ started) => notify(`Round ${started.round} is under way.`),
    (error) => notify(messageOf(error), true));
  reload();
}

/** @param {TrainingStatus} status */
function trainingCards({ coordinator, state: now, error, modelVersion, rounds, nodes }) {
  const versions = [...new Set(nodes.flatMap((node) => node.validations.map((one) => one.modelVersion)))].sort((one, other) => one - other);
  const model = modelVersion ? `The model is at version ${modelVersion}.` : "There is no model yet.";
  const note = error ?? `${coordinator} coordinates, and is ${now}. ${model}`;
  const noRounds = "No round has ended yet. Sites train once their apps have had traffic.";
  return [
    card({ title: "Federated rounds", note, half: true, actions: h("button", { onclick: startRound }, "Start a round") },
      rounds.length === 0 ? empty(noRounds) : table(rounds.slice(-roundsShown).reverse(), [
        ["Round", (one) => one.round],
        ["Ended", (one) => clock(one.endedAt), "minor"],
        ["Outcome", (one) => state(one.outcome, one.outcome === "adopted" ? "good" : "warn")],
        ["Updates", (one) => `${one.updates}${one.rejectedUpdates > 0 ? `, ${one.rejectedUpdates} rejected` : ""}`, "number"],
        ["Rows", (one) => count(one.rows), "number"],
      ], (one) => ({ key: one.round }))),
    card({ title: "Validation loss", note: "Negative log likelihood on each node's held-out rows; lower is better", half: true }, chart({
      name: "Loss by model version", xs: versions, x: (version) => `version ${Math.round(version)}`, y: (loss) => loss.toFixed(2),
      series: nodes.map((node, index) => ({
        label: node.name,
        colour: index % colours,
        values: versions.map((version) => node.validations.findLast((one) => one.modelVersion === version)?.loss ?? null),
      })),
      whenEmpty: "The loss is drawn once two versions of the model have been tried.",
    })),
  ];
}

/** @param {AppStatus[]} apps */
function prefetchCard(apps) {
  const prefetching = apps.filter((app) => app.prefetches > 0);
  const usedShare = (/** @type {AppStatus} */ app) => app.prefetchesUsed / (app.prefetchesUsed + app.prefetchesWasted);
  const noPrefetches = "Nothing has been prefetched. Edit an app that has an origin or a link to turn it on.";
  return card({ title: "Prefetches", note: "A prefetch is wasted if its entry leaves before anyone asks for it" },
    prefetching.length === 0 ? empty(noPrefetches) : table(prefetching, [
      ["App", (app) => app.name, "name"],
      ["Loaded", (app) => count(app.prefetches), "number"],
      ["Used", (app) => count(app.prefetchesUsed), "number"],
      ["Wasted", (app) => count(app.prefetchesWasted), "number"],
      ["Share used", (app) => meter(usedShare(app), percent(usedShare(app))), "minor"],
    ], (app) => ({ key: app.name })));
}

async function refreshTraining() {
  training = await call("GET", "v1/training");
}

/** @type {Page} */
export const learningPage = {
  title: "Learning",
  refresh: (app) => Promise.all([refreshHistory(app), refreshTraining()]),
  view: ({ status }, app) => [expertCard(status.apps, app), training && trainingCards(training), prefetchCard(status.apps)],
};
