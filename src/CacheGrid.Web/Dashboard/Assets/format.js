const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const none = "–";

/** @param {number} value */
export const count = (value) => (Math.abs(value) < 100_000 ? Math.round(value).toLocaleString("en") : compact.format(value));

/** @param {number | null} ratio */
export const percent = (ratio) => (ratio === null || !Number.isFinite(ratio) ? none : `${Number((ratio * 100).toFixed(1))}%`);

/** @param {number} size */
export function bytes(size) {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log2(size) / 10)));
  const scaled = size / 1024 ** power;
  return `${Number(scaled.toFixed(scaled < 100 && power > 0 ? 1 : 0))} ${["B", "KB", "MB", "GB", "TB"][power]}`;
}

/** @param {number | null} time */
export const milliseconds = (time) => (time === null ? none : `${time.toFixed(time < 10 ? 1 : 0)} ms`);

/** @param {number} seconds */
export const duration = (seconds) =>
  seconds < 120 ? `${Math.round(seconds)} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${count(seconds / 3600)} h`;

/** @param {number | string} time */
export const clock = (time) => new Date(time).toLocaleTimeString([], { hourCycle: "h23" });

/** @template T @param {T[]} items @param {(item: T) => number} value */
export const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);

/**
 * How much a counter grew each second. One that fell belongs to a restarted node.
 * @param {Reading} reading @param {(status: SiteStatus) => number} counter
 */
export function rate({ status, earlier, seconds }, counter) {
  const growth = Math.max(0, counter(status) - counter(earlier));
  return seconds > 0 ? growth / seconds : 0;
}

/** The gets a second and the hit ratio just now, of one app or of all. @param {Reading} reading @param {string} [name] */
export function trafficOf(reading, name) {
  const per = (/** @type {"hits" | "misses"} */ field) =>
    rate(reading, (status) => sum(status.apps, (app) => (name === undefined || app.name === name ? app[field] : 0)));
  const gets = per("hits") + per("misses");
  return { gets, hitRatio: gets > 0 ? per("hits") / gets : null };
}
