import { messageOf } from "../api.js";
import { h, reload } from "../dom.js";
import { submitted } from "./widgets.js";

const noticeMilliseconds = 6000;

/** @param {string} text @param {boolean} [failed] */
export function notify(text, failed = false) {
  const notice = h("p", { class: failed && "failed" }, text);
  document.getElementById("notices")?.append(notice);
  setTimeout(() => notice.remove(), noticeMilliseconds);
}

/**
 * A form in a modal dialog. It stays open with the node's reason if `act` fails, and otherwise shows what `act` returns.
 * @param {{ title: string, verb: string, danger?: boolean, act?: (fields: Record<string, string>) => Promise<string> }} purpose
 * @param {Child[]} content
 */
export function openDialog({ title, verb, danger, act }, ...content) {
  const reason = h("p.reason", { role: "alert" });
  const confirm = /** @type {HTMLButtonElement} */ (h("button", { class: danger ? "danger" : "primary" }, verb));
  const submit = submitted(async (fields) => {
    confirm.disabled = true;
    try {
      if (act) {
        notify(await act(fields));
      }

      dialog.close();
      reload();
    } catch (error) {
      reason.textContent = messageOf(error);
      confirm.disabled = false;
      confirm.focus();
    }
  });
  const dialog = /** @type {HTMLDialogElement} */ (h("dialog", { "aria-label": title, onclose: () => dialog.remove() },
    h("form", { onsubmit: submit },
      h("h2", {}, title),
      content,
      reason,
      h("div.actions", {}, act && h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"), confirm))));
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * Asks before something that cannot be undone. Cancel has the focus.
 * @param {string} verb @param {string} subject @param {string} effect @param {() => Promise<string>} act
 */
export const confirmThen = (verb, subject, effect, act) =>
  openDialog({ title: `${verb}?`, verb, danger: true, act }, h("p", {}, h("code", {}, subject)), h("p", {}, effect));
