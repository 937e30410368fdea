// Reads the site's status every two seconds while the tab is in view, and draws the page that the address names.

import { ApiError, call, hasToken, messageOf, setToken } from "./api.js";
import { h, patch, reload } from "./dom.js";
import { clock } from "./format.js";
import { appsPage } from "./pages/apps.js";
import { gridPage } from "./pages/grid.js";
import { learningPage } from "./pages/learning.js";
import { managePage } from "./pages/manage.js";
import { signIn } from "./pages/sign-in.js";
import { themeButton } from "./parts/theme.js";
import { empty } from "./parts/widgets.js";

const pages = new Map([["grid", gridPage], ["apps", appsPage], ["learning", learningPage], ["manage", managePage]]);
const pauseMilliseconds = 2000;
const readingsPerRate = 4;
const root = /** @type {Element} */ (document.getElementById("page"));

/** @type {{ status: SiteStatus, at: number }[]} */
let readings = [];
/** @type {unknown} */
let failure = null;
let latestRefresh = 0;
let timer = 0;
let chosenApp = "";

/** The address is `#page` or `#page/app`. With no app named, the last one chosen stays, or else the busiest. */
function place() {
  const [name, named] = location.hash.slice(1).split("/");
  const gets = (/** @type {AppStatus} */ app) => app.hits + app.misses;
  const apps = (readings.at(-1)?.status.apps ?? []).toSorted((one, other) => gets(other) - gets(one)).map((app) => app.name);
  chosenApp = [named, chosenApp].find((app) => apps.includes(app)) ?? apps[0] ?? "";
  return { page: pages.get(name) ?? gridPage, app: chosenApp };
}

async function refresh() {
  const mine = ++latestRefresh;
  clearTimeout(timer);
  try {
    /** @type {SiteStatus} */
    const status = await call("GET", "v1/status");
    readings = [...readings, { status, at: Date.now() }].slice(-readingsPerRate);
    const { page, app } = place();
    await page.refresh?.(app);
    failure = null;
  } catch (error) {
    failure = error;
  }

  if (mine === latestRefresh) {
    draw();
    timer = document.hidden || isRefused() ? 0 : setTimeout(refresh, pauseMilliseconds);
  }
}

const isRefused = () => failure instanceof ApiError && [401, 403].includes(failure.status);

function signOut() {
  setToken(null);
  location.reload();
}

function draw() {
  const [first, last] = [readings[0], readings.at(-1)];
  const { page, app } = place();
  document.title = [last?.status.site, page.title, "CacheGrid"].filter(Boolean).join(" · ");
  const links = [...pages].map(([name, one]) => h("a", { href: `#${name}`, "aria-current": one === page && "page" }, one.title));
  const shownAt = last && ` This is the site as it was at ${clock(last.at)}.`;
  patch(root, [
    h("header", {},
      h("h1", {}, h("img", { src: "dashboard/icon.svg", alt: "" }), "CacheGrid", last && h("span.site", {}, last.status.site)),
      h("nav", { "aria-label": "Pages" }, links),
      h("div.tools", {},
        h("span.state", { class: failure ? "bad" : "good" }, failure ? "Not live" : "Live"),
        themeButton(),
        hasToken() && !isRefused() && h("button", { onclick: signOut }, "Sign out"))),
    Boolean(failure) && !isRefused() && h("p.banner", { role: "alert" }, messageOf(failure), shownAt, " Trying again."),
    h("main", { key: isRefused() ? "sign-in" : page.title },
      isRefused() ? signIn(hasToken() ? messageOf(failure) : "")
      : last ? page.view({ status: last.status, earlier: first.status, seconds: (last.at - first.at) / 1000 }, app)
      : empty("Waiting for the node.")),
  ]);
}

addEventListener("redraw", draw);
addEventListener("reload", refresh);
addEventListener("hashchange", () => {
  draw();
  reload();
});
document.addEventListener("visibilitychange", () => document.hidden || reload());
reload();
