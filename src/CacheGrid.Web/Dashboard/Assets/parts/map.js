import { h } from "../dom.js";
import { bytes, milliseconds } from "../format.js";

/** @typedef {LinkStatus & { inbound: boolean, bytesPerSecond: number }} Link */

/** More sites than this do not fit around the centre; the table below the map has them all. */
const maxSites = 8;

/** @param {Link} link */
export const toneOf = (link) => (link.state === "down" ? "bad" : link.slow ? "warn" : "good");

/** @param {Link} link */
export const wordOf = (link) => (link.state === "up" && link.slow ? "slow" : link.state);

/**
 * This site in the middle, and the sites it is linked with around it. Busier links are thicker.
 * @param {SiteStatus} status @param {Link[]} links
 */
export function gridMap(status, links) {
  const bySite = [...Map.groupBy(links, (link) => link.site).values()].map((both) => both[0]);
  const downFirst = bySite.toSorted((one, other) => one.state.localeCompare(other.state));
  const shown = downFirst.slice(0, maxSites).sort((one, other) => one.site.localeCompare(other.site));
  const centre = { 1: 72, 3: 57 }[shown.length] ?? 50;
  const reach = shown.length === 1 ? 52 : shown.length === 3 ? 41 : 36;
  const spots = shown.map((link, index) => {
    const angle = 2 * Math.PI * (index / shown.length) + (shown.length % 4 === 0 ? Math.PI / shown.length : 0);
    return { link, x: 50 + 35 * Math.sin(angle), y: centre - reach * Math.cos(angle) };
  });
  const size = `${status.nodes.length} ${status.nodes.length === 1 ? "node" : "nodes"}`;
  return h("div.map", {},
    h("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" }, spots.map(({ link, x, y }) =>
      h("line", {
        class: `${toneOf(link)}${link.state === "up" && link.bytesPerSecond > 0 ? " flowing" : ""}`,
        "stroke-width": Math.max(1.5, Math.log10(link.bytesPerSecond + 1) - 1), x1: 50, y1: centre, x2: x, y2: y,
      }))),
    h("div.place.here", { style: `left:50%;top:${centre}%` }, h("b", {}, status.site), h("span", {}, size)),
    spots.map(({ link, x, y }) => h("div.place", { key: link.site, class: toneOf(link), style: `left:${x}%;top:${y}%` },
      h("b", {}, link.site),
      link.state === "down" ? h("span", {}, "link down") : [
        h("span", {}, `utility ${Math.round(link.utility)} · ${milliseconds(link.roundTripMilliseconds)}`),
        h("span", {}, `${wordOf(link)} · ${bytes(link.bytesPerSecond)}/s`),
      ])),
    bySite.length > shown.length && h("p.note", {}, `and ${bySite.length - shown.length} more sites`));
}
