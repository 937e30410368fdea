import { setToken } from "../api.js";
import { h, reload } from "../dom.js";
import { card, field, submitted } from "../parts/widgets.js";

/** @param {string} reason Why the last token was refused, if there was one. */
export function signIn(reason) {
  const onsubmit = submitted(({ token }) => {
    setToken(token.trim());
    reload();
  });
  const secret = { type: "password", pattern: "[ -~]+", autocomplete: "current-password" };
  return h("div.sign-in", {},
    card({ title: "Sign in", note: "An admin token can change things; a monitor token can only look. It is kept until this tab closes." },
      h("form.inline", { onsubmit },
        field("Token", h("input", { name: "token", required: true, autofocus: true, ...secret })),
        h("button.primary", {}, "Sign in")),
      h("p.reason", { role: "alert" }, reason)));
}
