// Building and updating the page. Strings only ever become text, never markup.

export const byId = (id) => document.getElementById(id);

/** An element from a name like "span.note", optional attributes, and children. */
export function h(name, ...rest) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  const { style = {}, ...attributes } = rest[0]?.constructor === Object ? rest.shift() : {};
  if (classes.length) element.className = classes.join(" ");
  for (const [key, value] of Object.entries(attributes)) {
    if (value !== undefined) element.setAttribute(key, value);
  }
  for (const [key, value] of Object.entries(style)) element.style.setProperty(key, value);
  element.append(...nodes(rest));
  return element;
}

export const heads = (names) =>
  h("thead", h("tr", names.map((name) => h("th", { scope: "col" }, name))));

/** Give an element these children, changing only what differs, so that focus stays put. */
export function show(parent, ...children) {
  const wanted = nodes(children);
  wanted.forEach((node, index) => {
    const present = parent.childNodes[index];
    if (!present) parent.append(node);
    else if (present.nodeName !== node.nodeName) present.replaceWith(node);
    else if (!present.isEqualNode(node)) update(present, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function update(present, node) {
  if (node instanceof Text) {
    present.data = node.data;
    return;
  }
  for (const name of present.getAttributeNames()) {
    if (!node.hasAttribute(name)) present.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    // The content security policy forbids the style attribute, but not the style object.
    if (name === "style") present.style.cssText = value;
    else if (present.getAttribute(name) !== value) present.setAttribute(name, value);
  }
  show(present, ...node.childNodes);
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter(Boolean)
    .map((child) => (child instanceof Node ? child : new Text(child)));
}
