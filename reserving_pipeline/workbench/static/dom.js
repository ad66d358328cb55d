// Pages are described by h(), and patch() changes only what differs, so focus and typing survive.
// Text only ever becomes a text node: nothing that a user wrote is parsed as HTML.

const SVG = "http://www.w3.org/2000/svg";
const NONE = { props: {}, children: [] };

/** h("td.number", { title }, ...children). A false or null child is left out. */
export function h(selector, props, ...children) {
  const [tag, ...classes] = selector.split(".");
  const names = [...classes, ...[props?.class].flat()].filter(Boolean).join(" ");
  return {
    tag,
    props: { ...props, class: names || null },
    // An empty text keeps the place of an absent child, so that its siblings stay the same nodes.
    children: children.flat(Infinity).map((each) => (each?.tag ? each : each === 0 ? "0" : String(each || ""))),
  };
}

/** `describe` is called again only when one of `inputs()` is another, and patch() then skips its part. */
export function remembered(describe, inputs) {
  let last;
  return () => {
    const now = inputs();
    if (!last?.inputs.every((each, at) => each === now[at])) last = { inputs: now, shown: describe() };
    return last.shown;
  };
}

export function patch(parent, children) {
  const isSvg = parent.namespaceURI === SVG;
  let node = parent.firstChild;
  for (const wanted of children) {
    if (!node || !fits(node, wanted)) {
      const made = create(wanted, isSvg);
      node ? node.replaceWith(made) : parent.append(made);
      node = made;
    }
    if (wanted.tag) update(node, wanted);
    else if (node.data !== wanted) node.data = wanted;
    node = node.nextSibling;
  }
  while (node) {
    const next = node.nextSibling;
    node.remove();
    node = next;
  }
}

function fits(node, wanted) {
  if (!wanted.tag) return node.nodeType === Node.TEXT_NODE;
  return node.shown?.tag === wanted.tag && node.shown.props.key === wanted.props.key;
}

function create(wanted, isSvg) {
  if (!wanted.tag) return document.createTextNode(wanted);
  return isSvg || wanted.tag === "svg" ? document.createElementNS(SVG, wanted.tag) : document.createElement(wanted.tag);
}

function update(node, wanted) {
  if (node.shown === wanted) return;
  const before = (node.shown ?? NONE).props;
  node.shown = wanted;
  patch(node, wanted.children);
  for (const name in before) if (!(name in wanted.props)) setProperty(node, name, null);
  for (const name in wanted.props) {
    if (wanted.props[name] !== before[name]) setProperty(node, name, wanted.props[name]);
  }
}

function setProperty(node, name, value) {
  // A handler's result is dropped, as false would cancel the event.
  if (name.startsWith("on")) node[name] = value ? (event) => void value(event) : null;
  else if (name === "checked") node.checked = value;
  else if (name === "value") node.value = value ?? "";
  else if (name === "style") node.style.cssText = value ?? "";
  else if (value == null || (value === false && !name.startsWith("aria-"))) node.removeAttribute(name);
  else if (name !== "key") node.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
}
