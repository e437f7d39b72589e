// Builds and updates the page. Text only ever becomes text nodes, so an id full of markup stays text.

const SVG_TAGS = new Set(["svg", "polyline", "polygon", "circle", "rect"]);
const LOOKS = ["class", "style", "title", "aria-label", "disabled"]; // an element is kept when only these differ

export const $ = selector => document.querySelector(selector);

const present = items =>
  items.flat(Infinity).filter(item => item !== null && item !== undefined && item !== false && item !== "");

/** The page's security policy allows styles only through the style object. */
const setAttribute = (node, key, value) =>
  key === "style" ? (node.style.cssText = value) : node.setAttribute(key, value);
const fixed = node =>
  node
    .getAttributeNames()
    .filter(key => !LOOKS.includes(key))
    .map(key => key + node.getAttribute(key));

/** `tag` may carry classes, as in "p.quiet". The first argument after it may be an object of attributes. */
export function el(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const made = document.createElementNS(`http://www.w3.org/${SVG_TAGS.has(name) ? "2000/svg" : "1999/xhtml"}`, name);
  if (classes.length) made.classList.add(...classes);
  for (const [key, value] of Object.entries(children[0]?.constructor === Object ? children.shift() : {})) {
    if (value !== false && value !== undefined) setAttribute(made, key, value);
  }
  made.append(...present(children));
  return made;
}

/** Give a node these children, keeping the elements that it has where it can, and with them focus and clicks. */
export function fill(parent, ...children) {
  const wanted = present(children).map(child => (child instanceof Node ? child : new Text(child)));
  const had = [...parent.childNodes];
  wanted.forEach((child, place) => {
    const old = had[place];
    if (!old) return parent.append(child);
    if (old.isEqualNode(child)) return;
    if (child instanceof HTMLDetailsElement) child.open = old.open;
    const alike = child.tagName && old.tagName === child.tagName && `${fixed(old)}` === `${fixed(child)}`;
    if (!alike) return old.replaceWith(child);
    for (const key of LOOKS.filter(each => old.getAttribute(each) !== child.getAttribute(each))) {
      if (child.hasAttribute(key)) setAttribute(old, key, child.getAttribute(key));
      else old.removeAttribute(key);
    }
    fill(old, ...child.childNodes);
  });
  for (const old of had.slice(wanted.length)) old.remove();
}

export function showState(text, mood = "") {
  $("#state").className = mood;
  fill($("#state"), text);
}

export const sleep = seconds => new Promise(resolve => setTimeout(resolve, 1000 * seconds));
