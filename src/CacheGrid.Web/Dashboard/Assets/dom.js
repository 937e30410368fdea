// Pages describe themselves afresh on every reading, and `patch` changes only what differs, so focus, scrolling and
// half-typed text survive. Strings only ever become text nodes or attribute values, which keeps names and content inert.

const svgTags = new Set(["svg", "g", "path", "line", "circle", "rect", "text"]);

/** @type {WeakMap<Node, Attributes>} */
const described = new WeakMap();

/** @param {string} selector A tag and its classes, as in `td.number`. @param {Attributes} attributes @param {Child[]} children */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = svgTags.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  describe(element, { ...attributes, class: [...classes, attributes.class].filter(Boolean).join(" ") || null });
  element.append(...nodesOf(children));
  return element;
}

/** @param {Element} parent @param {Child} content */
export function patch(parent, content) {
  const wanted = nodesOf([content]);
  wanted.forEach((next, index) => {
    const current = parent.childNodes[index];
    if (!current) {
      parent.append(next);
    } else if (current.nodeName !== next.nodeName || described.get(current)?.key !== described.get(next)?.key) {
      current.replaceWith(next);
    } else if (current instanceof Element) {
      describe(current, described.get(next) ?? {});
      patch(current, [...next.childNodes]);
    } else if (current.nodeValue !== next.nodeValue) {
      current.nodeValue = next.nodeValue;
    }
  });
  while (parent.childNodes.length > wanted.length) {
    parent.lastChild?.remove();
  }
}

/** Asks for the page to be drawn again from what is already known. */
export const redraw = () => dispatchEvent(new Event("redraw"));

/** Asks for a new reading now, as after a change. */
export const reload = () => dispatchEvent(new Event("reload"));

/** @param {Child[]} children @returns {Node[]} An absent child keeps its place as empty text, so its siblings keep theirs. */
function nodesOf(children) {
  const asText = (/** @type {Child} */ child) => document.createTextNode(child || child === 0 ? String(child) : "");
  return children.flatMap((child) => (Array.isArray(child) ? nodesOf(child) : child instanceof Node ? child : asText(child)));
}

/** @param {Element} element @param {Attributes} attributes */
function describe(element, attributes) {
  const before = described.get(element) ?? {};
  described.set(element, attributes);
  for (const name of Object.keys({ ...before, ...attributes })) {
    const value = attributes[name];
    if (value === before[name] || name === "key") {
      continue;
    } else if (name.startsWith("on")) {
      Reflect.set(element, name, value);
    } else if (name === "style") {
      // The page's security policy forbids the attribute, but not the property.
      /** @type {HTMLElement} */ (element).style.cssText = String(value ?? "");
    } else if (value === false || value === null || value === undefined) {
      element.removeAttribute(name);
    } else {
      element.setAttribute(name, value === true ? "" : String(value));
    }
  }
}
