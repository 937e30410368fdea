import { call } from "../api.js";
import { h } from "../dom.js";
import { bytes, count, milliseconds, percent, rate, sum, trafficOf } from "../format.js";
import { confirmThen, openDialog } from "../parts/dialog.js";
import { gridMap, toneOf, wordOf } from "../parts/map.js";
import { card, empty, meter, state, table, tiles } from "../parts/widgets.js";

/** @param {Reading} reading @param {"links" | "inboundLinks"} list @returns {import("../parts/map.js").Link[]} */
const linksOf = (reading, list) => reading.status[list].map((link) => ({
  ...link,
  inbound: list === "inboundLinks",
  bytesPerSecond: rate(reading, (status) => sum(status[list], (one) => (one.site === link.site ? one.sentBytes + one.receivedBytes : 0))),
}));

/** @param {NodeStatus} node */
const nodeTone = ({ state }) => (state === "active" ? "good" : ["isolated", "unreachable"].includes(state) ? "bad" : "warn");

/** @param {NodeStatus} node @param {NodeStatus[]} all */
function drainButton({ name, state }, all) {
  const path = `v1/nodes/${encodeURIComponent(name)}/drain`;
  const effect = "It hands its names to the other nodes, and keeps forwarding requests.";
  const drain = () => confirmThen("Drain node", name, effect, () => call("POST", path).then(() => `Draining ${name}.`));
  const takeBack = () => call("DELETE", path).then(() => `${name} is taking its names back.`);
  const resume = () => openDialog({ title: `Resume ${name}?`, verb: "Resume node", act: takeBack });
  const isAlone = all.filter((node) => node.state === "active").length < 2;
  const title = isAlone && "No other node could take its names";
  return state.startsWith("drain")
    ? h("button", { onclick: resume, "aria-label": `Resume ${name}` }, "Resume")
    : h("button", { onclick: drain, "aria-label": `Drain ${name}`, disabled: isAlone || state !== "active", title }, "Drain");
}

/** @type {Page} */
export const gridPage = {
  title: "Grid",
  view(reading) {
    const { status } = reading;
    const { nodes } = status;
    const links = [...linksOf(reading, "links"), ...linksOf(reading, "inboundLinks")];
    const down = links.filter((link) => link.state === "down");
    const outages = down.length > 0 ? state(`${count(down.length)} down`, "bad") : "none down";
    const traffic = trafficOf(reading);
    const hits = sum(status.apps, (app) => app.hits);
    return [
      tiles([
        ["Hit ratio", percent(traffic.hitRatio), `${percent(hits / (hits + sum(status.apps, (app) => app.misses)))} since the start`],
        ["Gets a second", count(traffic.gets), `${count(sum(nodes, (node) => node.entries))} entries`],
        ["Memory", bytes(sum(nodes, (node) => node.usedBytes)), `of ${bytes(sum(nodes, (node) => node.memoryBytes))}`],
        ["Links up", `${links.length - down.length} of ${links.length}`, outages],
      ]),
      card({ title: "Sites", note: "This site and those it is linked with" },
        links.length === 0 ? empty("This site stands alone. Start it with ", h("code", {}, "--link hub=HOST:7401"), " to join a grid.") : [
          gridMap(status, links),
          table(links, [
            ["Site", (link) => [link.site, link.state === "down" && link.error && h("p.note", {}, link.error)], "name"],
            ["State", (link) => state(wordOf(link), toneOf(link))],
            ["Dialled by", (link) => (link.inbound ? link.site : status.site), "minor"],
            ["Utility", (link) => count(link.utility), "number"],
            ["Round trip", (link) => milliseconds(link.roundTripMilliseconds), "number"],
            ["Traffic", (link) => `${bytes(link.bytesPerSecond)}/s`, "number minor"],
            ["Gets answered", (link) => `${count(link.hits)} of ${count(link.hits + link.misses)}`, "number minor"],
            ["Invalidations out / in", (link) => `${count(link.invalidationsSent)} / ${count(link.invalidationsReceived)}`, "number minor"],
          ], (link) => ({ key: `${link.site} ${link.inbound}` })),
        ]),
      card({ title: "Nodes of this site" }, table(nodes, [
        ["Node", (node) => node.name, "name"],
        ["State", (node) => state(node.state, nodeTone(node))],
        ["Entries", (node) => count(node.entries), "number minor"],
        ["Memory", (node) => meter(node.usedBytes / node.memoryBytes, `${bytes(node.usedBytes)} of ${bytes(node.memoryBytes)}`), "minor"],
        ["Action", (node) => drainButton(node, nodes), "number"],
      ], (node) => ({ key: node.name }))),
    ];
  },
};
