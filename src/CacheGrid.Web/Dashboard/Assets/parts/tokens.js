import { call, hasToken, messageOf } from "../api.js";
import { h } from "../dom.js";
import { confirmThen, openDialog } from "./dialog.js";
import { card, empty, field, select, table } from "./widgets.js";

/** @type {Token[] | string} */
let tokens = "Reading the tokens.";

export async function refreshTokens() {
  tokens = await call("GET", "v1/tokens").catch(messageOf);
}

/** @param {string[]} apps */
function issue(apps) {
  /** @param {Record<string, string>} fields */
  const act = async (fields) => {
    const rights = apps.map((app) => [app, fields[`app:${app}`]]).filter(([, right]) => fields.role === "app" && right !== "none");
    /** @type {Token} */
    const issued = await call("POST", "v1/tokens", { name: fields.name, role: fields.role, apps: Object.fromEntries(rights) });
    openDialog({ title: "Copy the token now", verb: "Done" },
      h("p", {}, "Only its hash is stored, so it cannot be shown again."),
      h("pre.secret", { tabindex: 0 }, issued.token));
    return `Issued a token to ${issued.name}.`;
  };
  openDialog({ title: "Issue a token", verb: "Issue", act },
    h("div.fields", {},
      field("Who it is for", h("input", { name: "name", required: true, autocomplete: "off" })),
      field("Role", select("role", ["app", "link", "monitor", "admin"]), "A link is another site; a monitor reads status")),
    h("fieldset.fields", {},
      h("legend", {}, "Rights of an app token"),
      apps.map((app) => field(app, select(`app:${app}`, ["none", "read", "write"])))));
}

const revocation = "It stops working on every node, also on open connections.";

/** @param {Token} token */
const revoke = ({ id, name }) => confirmThen("Revoke token", name, revocation, async () => {
  await call("DELETE", `v1/tokens/${id}`);
  return `Revoked the token of ${name}.`;
});

/** @param {SiteStatus} status */
export const tokenCard = (status) =>
  card({
    title: "Tokens",
    note: hasToken() ? undefined : "This node has no admin token, so it asks for none. These take effect once it has one.",
    actions: h("button", { onclick: () => issue(status.apps.map((app) => app.name)) }, "Issue a token"),
  },
  typeof tokens === "string" ? empty(tokens)
  : tokens.length === 0 ? empty("No token has been issued.")
  : table(tokens, [
    ["For", ({ name }) => name, "name"],
    ["Role", ({ role }) => role],
    ["Rights", ({ apps }) => Object.entries(apps).map(([app, right]) => `${app}: ${right}`).join(", "), "name minor"],
    ["Issued", ({ createdAt }) => new Date(createdAt).toLocaleString(), "minor"],
    ["Action", (token) => h("button", { onclick: () => revoke(token), "aria-label": `Revoke ${token.name}` }, "Revoke"), "number"],
  ], ({ id }) => ({ key: id })));
